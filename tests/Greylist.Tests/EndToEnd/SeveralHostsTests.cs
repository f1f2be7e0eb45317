using Greylist.Commands;
using Greylist.Tests.Storage;

namespace Greylist.Tests.EndToEnd;

/// <summary>The executable against real Redis servers.</summary>
[Trait("Speed", "Slow")]
public sealed class SeveralHostsTests : StoreLab
{
    private const string Password = "s3cret/p@ss#word";

    [FactNeeding(RedisServer.Program)]
    public async Task A_sender_that_tried_one_host_delivers_at_the_other_and_is_then_white_at_both()
    {
        var redis = Own(await RedisServer.Start());
        using var backend = new MockBackend();
        string[] flags = ["--backend", backend.Endpoint, "--store", redis.Url, "--store-timeout", "20s", "--passtime", "0s"];
        using var one = await DaemonProcess.Start(flags);
        using var two = await DaemonProcess.Start(flags);

        Assert.Equal(Sender.Greylisted, await one.Attempt("127.1.0.1"));
        Assert.StartsWith("250 ", await two.Attempt("127.1.0.1"));
        var fresh = 0;
        await Wait.Until(async () => await one.Attempt("127.1.0.1", to: $"new{fresh++}@example.org") is ['2', ..]);

        var dump = (await Run("db", "--store", redis.Url)).Succeeded();
        Assert.Single(dump.Lines, line => line.StartsWith("WHITE|127.1.0.1|", StringComparison.Ordinal));
        Assert.Contains(
            dump.Lines,
            line => line.StartsWith("GREY|127.1.0.1|mx.example.com|<ann@example.com>|<bob@", StringComparison.Ordinal));
        Assert.Equal(["127.1.0.1"], (await one.Command("export", "white", "--store", redis.Url)).Succeeded().Lines);

        // Without Redis the white client is relayed, and a new one is greylisted as ever.
        redis.Process.Kill();
        Assert.StartsWith("250 ", await one.Attempt("127.1.0.1", to: "other@example.org"));
        Assert.Equal(Sender.Greylisted, await one.Attempt("127.2.0.1"));
        Assert.StartsWith("250 ", await one.Attempt("127.2.0.1"));
        Assert.Equal(
            new Outcome(1, "", $"greylist: {redis.Url}: cannot connect; check the address, and that the server runs\n"),
            await Run("db", "--store", redis.Url));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Commands_on_a_host_without_a_daemon_read_and_edit_the_shared_state()
    {
        var redis = Own(await RedisServer.Start());
        using var backend = new MockBackend();
        var config = Files.Write("greylist.toml", $"store = '{redis.Url}'\nstore-timeout = 20\nbackend = '{backend.Endpoint}'\n");
        await using var daemon = await TestDaemon.Start("--config", config);
        async Task<string> Command(params string[] arguments)
        {
            var output = new StringWriter();
            var exitCode =
                await Cli.RunAsync([.. arguments, "--config", config, "--db", Files["none.db"]], output, output, daemon.Time);
            return new Outcome(exitCode, $"{output}", "").Succeeded().Output;
        }
        Task<string> Explain() => Command("explain", "127.1.0.1", Sender.From, Sender.To, "--resolver", Mx.DeadResolver);

        await daemon.Ripen("127.1.0.1");
        Assert.Contains("ripe", await Explain());
        await Command("db", "-G", "-d", "127.1.0.1");
        Assert.Contains("first-attempt", await Explain());
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.1.0.1"));

        await Command("db", "-T", "-a", "lure@example.org");
        await Command("pause", "--for", "1h");
        await Wait.Until(async () => await daemon.Attempt("127.2.0.1") is ['2', ..]);
        await daemon.Attempt("127.3.0.1", to: "lure@example.org");
        Assert.Equal("127.3.0.1\n", await Command("export", "trapped"));
        Assert.False(File.Exists(Files["none.db"]));
    }

    [FactNeeding(RedisServer.Program, "openssl")]
    public async Task TLS_and_a_password_work_and_the_password_is_shown_nowhere()
    {
        foreach (var name in (string[])["redis", "client", "stranger"])
        {
            (await Child.Run(
                "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2",
                "-subj", $"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1",
                "-keyout", Files[name + ".key"], "-out", Files[name + ".pem"])).Succeeded();
        }
        var redis = Own(await RedisServer.Start(
            "port 0", "tls-port {port}", $"tls-cert-file {Files["redis.pem"]}", $"tls-key-file {Files["redis.key"]}",
            $"tls-ca-cert-file {Files["client.pem"]}",
            "user default off", $"user mx on \">{Password}\" ~greylist:* +@all -@dangerous +info"));
        string Config(string password, string authority) => Files.Write($"{password.Length}{authority}.toml", $"""
            store = "rediss://mx:{password}@127.0.0.1:{redis.Port}"
            store-timeout = "20s"
            store-ca = "{authority}.pem"
            store-cert = "client.pem"
            store-key = "client.key"
            """);

        using var daemon = await DaemonProcess.Start("--config", Config(Password, "redis"), "--debug");
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.1.0.1"));
        Assert.Single((await Run("db", "--config", Config(Password, "redis"))).Succeeded().Lines);
        var wrongPassword = await Run("db", "--config", Config(Password + "!", "redis"));
        var wrongAuthority = await Run("db", "--config", Config(Password, "stranger"));
        Assert.Equal(
            new Outcome(1, "", $"greylist: rediss://127.0.0.1:{redis.Port}: the user or password is missing or wrong\n"),
            wrongPassword);
        Assert.Contains("TLS failed", wrongAuthority.Error);

        redis.Process.Kill();
        await daemon.Process.Logs("going on with the local copy");
        var unquoted =
            await Run("db", "--config", Files.Write("unquoted.toml", $"store = redis://:{Password}@127.0.0.1:{redis.Port}\n"));
        var processList = await File.ReadAllTextAsync($"/proc/{daemon.Process.Id}/cmdline");
        Assert.DoesNotContain("s3cret", daemon.Process.Log + wrongAuthority + unquoted + processList);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task The_password_may_have_a_file_of_its_own()
    {
        var redis = Own(await RedisServer.Start($"requirepass \"{Password}\""));
        Task<Outcome> Dump(string text) =>
            Run("db", "--store", redis.Url, "--store-password-file", Files.Write("password", text));
        (await Dump($"\ufeff{Password} \r\n\r\n")).Succeeded();
        Assert.Equal($"greylist: {Files["password"]}:2: the file must hold the password alone, on one line\n",
            (await Dump("a\nb\n")).Error);
        Assert.Contains("password is missing or wrong", (await Run("db", "--store", redis.Url)).Error);
        Assert.Contains(
            "need a store that starts with rediss", (await Run("db", "--store", redis.Url, "--store-ca", "ca.pem")).Error);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task The_daemon_follows_the_sentinels_to_a_new_master()
    {
        string[] login = ["-a", Password, "--no-auth-warning"];
        var master = Own(await new RedisServer { Login = login }.Run($"requirepass \"{Password}\""));
        var replica = Own(await new RedisServer { Login = login }
            .Run($"requirepass \"{Password}\"", $"masterauth \"{Password}\"", $"replicaof 127.0.0.1 {master.Port}"));
        await replica.Answers("master_link_status:up", "INFO", "replication");
        var sentinel = Own(await RedisServer.Start(
            $"sentinel monitor mx 127.0.0.1 {master.Port} 1", $"sentinel auth-pass mx \"{Password}\"",
            "sentinel down-after-milliseconds mx 2000", "sentinel failover-timeout mx 5000"));
        await sentinel.Answers($"{replica.Port}", "SENTINEL", "replicas", "mx");
        string[] store =
        [
            "--store", $"redis+sentinel://127.0.0.1:{Ports.Next()},127.0.0.1:{sentinel.Port}/mx", "--store-timeout", "10s",
            "--store-password-file", Files.Write("password", Password),
        ];
        using var daemon = await DaemonProcess.Start(store);

        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.1.0.1"));
        master.Process.Kill();
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.2.0.1"));
        await daemon.Process.Logs("shared store: working again");
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.3.0.1"));

        Assert.StartsWith("master", await replica.Ask("ROLE"));
        var dump = (await Run(["db", .. store])).Succeeded();
        Assert.Equal(["127.1.0.1", "127.2.0.1", "127.3.0.1"], dump.Lines.Select(line => line.Split('|')[1]).Order());
        Assert.Contains(
            "know no master of that name",
            (await Run("db", "--store", $"redis+sentinel://127.0.0.1:{sentinel.Port}/typo")).Error);
    }

    [Fact]
    public async Task A_daemon_on_SQLite_alone_loads_nothing_of_Redis()
    {
        using var daemon = await DaemonProcess.Start();
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.1.0.1"));
        var mapped = await File.ReadAllTextAsync($"/proc/{daemon.Process.Id}/maps");
        Assert.Contains("sqlite", mapped);
        Assert.DoesNotContain("StackExchange", mapped);
    }

    /// <summary>A command on a host that has no local copy.</summary>
    private Task<Outcome> Run(params string[] arguments) =>
        Child.Run(DaemonProcess.Greylist, [.. arguments, "--db", Files["none.db"], "--store-timeout", "20s"]);
}
