namespace Greylist.Tests.Support;

/// <summary>
/// A private instance of Debian's Postfix. It delivers mail for example.org to a folder, and never asks DNS or relays.
/// </summary>
internal sealed class Postfix : IDisposable
{
    public const string ProxyProtocol = "smtpd_upstream_proxy_protocol = haproxy";

    private readonly Scratch scratch = new();
    private Child master;

    public int Port { get; init; } = Ports.Next();

    public string ListenAddress { get; init; } = "127.0.0.1";

    /// <summary>A command that runs Postfix by exec, such as <c>ip netns exec NAME</c>.</summary>
    public string[] Launcher { get; init; } = [];

    /// <summary>Further lines of master.cf.</summary>
    public string Services { get; init; } = "";

    public string Endpoint => $"{ListenAddress}:{Port}";

    public int MasterId => master.Id;

    public string ConfigFolder => scratch["etc"];

    public string Log => File.Exists(scratch["maillog"]) ? File.ReadAllText(scratch["maillog"]) : "";

    /// <summary>The delivered messages' files, oldest first.</summary>
    public string[] Delivered => Directory.Exists(scratch["mail/all/new"])
        ? [.. Directory.GetFiles(scratch["mail/all/new"]).OrderBy(File.GetLastWriteTimeUtc)]
        : [];

    /// <param name="settings">Further lines of main.cf, which override ours.</param>
    public static Task<Postfix> Start(params string[] settings) => new Postfix().Run(settings);

    public async Task<Postfix> Run(params string[] settings)
    {
        Directory.CreateDirectory(scratch["queue"]);
        File.SetUnixFileMode(Directory.CreateDirectory(scratch["mail"]).FullName, (UnixFileMode)0b111_111_111);
        var lines = MainCf().Split('\n').Concat(settings).Reverse().DistinctBy(line => line.Split('=')[0].Trim()).Reverse();
        // Postfix waits for a configuration file that has only just been written.
        var mainCf = scratch.Write("etc/main.cf", string.Join('\n', lines) + "\n");
        foreach (var file in (string[])[mainCf, scratch.Write("etc/master.cf", MasterCf())])
            File.SetLastWriteTimeUtc(file, DateTime.UtcNow.AddMinutes(-1));
        (await Child.Run("postfix", "-c", ConfigFolder, "post-install", "create-missing")).Succeeded();

        string[] command = [.. Launcher, "/usr/lib/postfix/sbin/master", "-c", ConfigFolder, "-d"];
        master = new Child(command[0], command[1..]);
        await Logs("daemon started");
        return this;
    }

    public Task Logs(string text) =>
        Wait.Until(() => Log.Contains(text, StringComparison.Ordinal), () => $"No '{text}' in:\n{Log}\n{master.Log}");

    /// <summary>Waits for the nth delivery, counted from 1, and returns its bytes.</summary>
    public async Task<byte[]> Message(int number = 1)
    {
        await Wait.Until(() => Delivered.Length >= number, () => Log);
        return await File.ReadAllBytesAsync(Delivered[number - 1]);
    }

    public void Dispose()
    {
        master?.Dispose();
        scratch.Dispose();
    }

    private string MainCf() => $"""
        compatibility_level = 3.6
        queue_directory = {scratch["queue"]}
        data_directory = {scratch["data"]}
        maillog_file = {scratch["maillog"]}
        maillog_file_prefixes = {scratch.Folder}
        myhostname = backend.example.org
        mydestination =
        mynetworks = 127.0.0.1/32
        inet_protocols = all
        inet_interfaces = loopback-only
        alias_maps =
        smtpd_peername_lookup = no
        smtp_dns_support_level = disabled
        default_transport = discard
        smtpd_relay_restrictions = permit_mynetworks, reject_unauth_destination
        virtual_mailbox_domains = example.org
        virtual_mailbox_base = {scratch["mail"]}
        virtual_mailbox_maps = static:all/
        virtual_uid_maps = static:65534
        virtual_gid_maps = static:65534
        message_size_limit = 40000000
        in_flow_delay = 0
        """;

    private string MasterCf() => $"""
        {Endpoint} inet n - n - - smtpd
        pickup unix n - n 60 1 pickup
        cleanup unix n - n - 0 cleanup
        qmgr unix n - n 300 1 qmgr
        tlsmgr unix - - n 1000? 1 tlsmgr
        rewrite unix - - n - - trivial-rewrite
        bounce unix - - n - 0 bounce
        defer unix - - n - 0 bounce
        trace unix - - n - 0 bounce
        flush unix n - n 1000? 0 flush
        proxymap unix - - n - - proxymap
        smtp unix - - n - - smtp
        error unix - - n - - error
        retry unix - - n - - error
        discard unix - - n - - discard
        virtual unix - n n - - virtual
        anvil unix - - n - 1 anvil
        scache unix - - n - 1 scache
        postlog unix-dgram n - n - 1 postlogd
        {Services}

        """;
}
