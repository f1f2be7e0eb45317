using System.Runtime.InteropServices;

namespace Greylist.Runtime;

/// <summary>
/// A user of the system, whom a process that started as root can become. Linux keeps identities by thread, so these must stay
/// libc's calls, which change every thread as POSIX asks, and never become raw system calls.
/// </summary>
internal sealed unsafe partial class Account
{
    private const uint Root = 0;
    private const int Readable = 4;
    private const int Writable = 2;
    private const int Searchable = 1;

    private readonly uint user;
    private readonly uint group;

    private Account(string name, uint user, uint group) => (Name, this.user, this.group) = (name, user, group);

    public string Name { get; }

    public bool IsCurrent => geteuid() == user;

    /// <summary>Null if there is no such user.</summary>
    public static Account? Find(string name) =>
        getpwnam(name) is var entry && entry is null ? null : new Account(name, entry->User, entry->Group);

    public bool CanRead(string path) => Permits(path, Readable);

    public bool CanChange(string path) => Permits(path, Readable | Writable | (Directory.Exists(path) ? Searchable : 0));

    public void Own(string path) => Check(lchown(path, user, group), $"give {path} to");

    /// <summary>There is no way back. Root's groups and capabilities go, and the user's own groups come.</summary>
    public void Become()
    {
        Check(initgroups(Name, group), "take the groups of");
        Check(setgid(group), "take the group of");
        Check(setuid(user), "become");
        if (setuid(Root) == 0)
            throw new InputException($"the process could still become root after it became {Name}");

        // With no HOME, .NET looks the new user's up.
        Environment.SetEnvironmentVariable("HOME", null);
        Environment.SetEnvironmentVariable(
            "HOME",
            Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify));
        Environment.SetEnvironmentVariable("USER", Name);
        Environment.SetEnvironmentVariable("LOGNAME", Name);
    }

    /// <summary>access(2) judges by the real user, while the effective one stays root and can change back.</summary>
    private bool Permits(string path, int mode)
    {
        Check(initgroups(Name, group), "take the groups of");
        Check(setregid(group, group), "take the group of");
        Check(setreuid(user, Root), "become");
        var permitted = access(path, mode) == 0;
        Check(setreuid(Root, Root), "return from");
        return permitted;
    }

    private void Check(int result, string deed)
    {
        if (result != 0)
            throw new InputException($"cannot {deed} user {Name}: {Marshal.GetLastPInvokeErrorMessage()}");
    }

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8)]
    private static partial PasswordEntry* getpwnam(string name);

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int initgroups(string name, uint group);

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int lchown(string path, uint user, uint group);

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int access(string path, int mode);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int setgid(uint group);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int setuid(uint user);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int setregid(uint real, uint effective);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int setreuid(uint real, uint effective);

    [LibraryImport("libc")]
    private static partial uint geteuid();

    /// <summary>The start of struct passwd, which is the same on Linux and the BSDs.</summary>
    private readonly record struct PasswordEntry(nint Name, nint Password, uint User, uint Group);
}
