namespace Greylist.Packaging.Tests.Support;

/// <summary>
/// A throwaway copy of this system: an overlay of the root, in mount, network and process namespaces of its own.
/// The checkout is at /mnt/source, and the only resolver is on its own loopback.
/// </summary>
internal sealed class Sandbox : IDisposable
{
    private const string Setup = """
        set -eu
        mount -t tmpfs sandbox "$1" && cd "$1" && mkdir upper work root
        mount -t overlay sandbox -o lowerdir=/,upperdir=upper,workdir=work root
        mount -t proc proc root/proc
        mount --rbind /dev root/dev
        for folder in run tmp mnt; do mount -t tmpfs sandbox root/$folder; done
        mkdir root/mnt/source root/mnt/given
        mount --bind -o ro "$2" root/mnt/source
        mount --bind -o ro "$3" root/mnt/given
        rm -f root/etc/resolv.conf && echo 'nameserver 127.0.0.1' > root/etc/resolv.conf
        ip link set lo up
        echo sandbox is ready
        exec sleep infinity
        """;

    private readonly Scratch scratch = new();
    private readonly List<Child> children = [];

    /// <param name="given">A folder that appears as /mnt/given.</param>
    public static async Task<Sandbox> Start(string given)
    {
        var sandbox = new Sandbox();
        var holder = new Child(
            "unshare", "--mount", "--net", "--pid", "--kill-child", "sh", "-c", Setup, "sh",
            sandbox.scratch.Folder, Repository.Root, given);
        sandbox.children.Add(holder);
        await Awaited(holder, "sandbox is ready");
        return sandbox;
    }

    public Task<Outcome> Try(string script) => Child.Run("nsenter", Entering(script));

    /// <summary>The output of a shell script, every command of which must succeed.</summary>
    public async Task<string> Run(string script) => (await Try(script)).Succeeded().Output.Trim();

    /// <summary>Starts a server, and waits until it has logged the text.</summary>
    public Task<Child> Serve(string command, string ready = "listening on")
    {
        children.Add(new Child("nsenter", Entering($"exec {command}")));
        return Awaited(children[^1], ready);
    }

    /// <summary>A resolver on port 53 that knows provider.example, and a mail server on port 2525.</summary>
    public Task<Child> ServeNeighbours() => Serve("python3 -B /mnt/source/tests/Greylist.Packaging.Tests/Support/neighbours.py");

    /// <summary>What swaks prints for one message to port 25.</summary>
    public async Task<string> Mail(string client, string flags = "") =>
        (await Try($"swaks -s 127.0.0.1 -li {client} -h mx.example.com -f ann@example.com -t bob@example.org {flags}")).Output;

    public void Dispose()
    {
        Enumerable.Reverse(children).ToList().ForEach(child => child.Dispose());
        scratch.Dispose();
    }

    private static async Task<Child> Awaited(Child child, string text)
    {
        await Wait.Until(() => child.HasExited || child.Log.Contains(text, StringComparison.Ordinal), () => child.Log);
        Assert.False(child.HasExited, child.Log);
        return child;
    }

    /// <summary>That root exists in the sandbox's namespace alone, so no fault can send a script to the real one.</summary>
    private string[] Entering(string script) =>
    [
        $"--mount=/proc/{children[0].Id}/ns/mnt", $"--net=/proc/{children[0].Id}/ns/net",
        $"--pid=/proc/{children[0].Id}/ns/pid_for_children",
        "chroot", scratch["root"], "sh", "-ec", $"PATH=/usr/local/bin:/usr/bin:/usr/sbin:/bin:/sbin\n{script}",
    ];
}
