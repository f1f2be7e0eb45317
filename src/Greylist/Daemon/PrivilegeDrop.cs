using System.Runtime.CompilerServices;
using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Daemon;

/// <summary><c>--user</c>: what root must still do once the ports are bound, and then the change of user.</summary>
internal sealed class PrivilegeDrop(Account account, Config config, ILogger log)
{
    private const UnixFileMode FolderMode =
        UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute
            | UnixFileMode.GroupRead | UnixFileMode.GroupExecute;

    /// <summary>Null if there is nothing to change, so that one configuration serves with and without systemd.</summary>
    public static PrivilegeDrop? Plan(Config config, ILogger log)
    {
        if (config.Get(ProcessSettings.User) is not { } name)
            return null;
        var account = Account.Find(name) ?? throw new UsageException($"user: there is no user {Text.Quote(name)}");
        if (account.IsCurrent)
            return null;
        if (!Environment.IsPrivilegedProcess)
            throw new UsageException($"user: only root can become {name}");
        return config.Get(StoreSettings.Database) is null
            ? throw new UsageException("user needs db too, such as --db /var/lib/greylist/greylist.db")
            : new PrivilegeDrop(account, config, log);
    }

    /// <summary>Null unless a certificate or key is closed to the user. Otherwise no process stays root.</summary>
    public KeyReader? StartKeyReader() =>
        TlsPart.AllFiles(config) is var pairs && !pairs.SelectMany(files => files.Paths).All(account.CanRead)
            ? KeyReader.WithChild(pairs)
            : null;

    public void Finish()
    {
        PrepareDatabase(Path.GetFullPath(config.DatabasePath()));
        // The program may lie in root's home. The native one needs only SQLite from there, and the other loads code all the time.
        SQLitePCL.Batteries_V2.Init();
        if (RuntimeFeature.IsDynamicCodeSupported && !account.CanRead(AppContext.BaseDirectory))
            throw new InputException(
                $"{AppContext.BaseDirectory}: user {account.Name} may not read the program; install it elsewhere");
        account.Become();
        log.Info($"running as user {account.Name}");
    }

    /// <summary>
    /// Only a folder that is made here changes hands. A database that cannot be written would let the daemon start, and then
    /// greylist nobody.
    /// </summary>
    private void PrepareDatabase(string database)
    {
        var folder = Path.GetDirectoryName(database) ?? database;
        if (!Directory.Exists(folder))
        {
            Directory.CreateDirectory(folder, FolderMode);
            account.Own(folder);
        }
        string[] paths = [folder, database, database + "-wal", database + "-shm"];
        if (Array.Find(paths, path => Path.Exists(path) && !account.CanChange(path)) is { } closed)
            throw new InputException(
                $"{closed}: user {account.Name} may not write there; change its owner, or choose another db");
    }
}
