using System.Diagnostics;

namespace Greylist.Bench;

/// <summary>Half an hour of mixed traffic in front of Postfix, with short lifetimes so that every table turns over.</summary>
internal static class Soak
{
    private static readonly TimeSpan Length = TimeSpan.FromMinutes(30);

    public static async Task Run()
    {
        using var scratch = new Scratch();
        (await Child.Run(
            "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mx.example.org", "-days", "30",
            "-keyout", scratch["key"], "-out", scratch["cert"])).Succeeded();
        using var postfix = await Postfix.Start(
            Postfix.ProxyProtocol, "virtual_transport = discard", "smtpd_tls_security_level = may",
            $"smtpd_tls_chain_files = {scratch["key"]} {scratch["cert"]}");
        using var dns = new TestDns("""listed.example. TXT "v=spf1 ip4:127.40.0.0/16 -all" """);
        using var server = await Server.Greylist(
            "--backend", postfix.Endpoint, "-C", scratch["cert"], "-K", scratch["key"],
            "--resolver", $"{dns.Endpoint}", "-S", "1",
            "--passtime", "1s", "--greyexp", "2m", "--whiteexp", "2m", "--events", scratch["events"],
            "--domains", scratch.Write("domains", "listed.example"), "--blocklist", scratch.Write("blocked", "127.66.0.0/16"));

        var (clock, sessions, failures) = (Stopwatch.StartNew(), 0, 0);
        var traffic = Task.WhenAll(
            Repeat(100, async () => Assert.Equal(0, (await Load.Attempts(server.Port, 1, 1)).Dropped)),
            Repeat(10, () => Retrying(server.Port, Load.NextClient())),
            Repeat(2, async () => Assert.StartsWith("250", await OverTls(server.Port, Somewhere(40), "ann@listed.example"))),
            Repeat(5, () => BreakingOff(server.Port)),
            Repeat(200, async () =>
            {
                using var held = await Load.Connect(server.Port, Somewhere(66));
                await Task.Delay(Random.Shared.Next(5000, 30_000));
            }));

        Console.WriteLine("minute  sessions  failed  memory MB  descriptors");
        while (!traffic.IsCompleted && await Task.WhenAny(traffic, Task.Delay(TimeSpan.FromMinutes(2))) is not null)
            Console.WriteLine(
                $"{clock.Elapsed.TotalMinutes,6:0} {sessions,9} {failures,7} "
                + $"{Usage.ResidentMB(server.Id),10:0.0} {Usage.Descriptors(server.Id),12}");
        Figures.Target("failed sessions", failures, 0);
        Figures.Target(
            "errors in the log", server.Log.Split('\n').Count(line => line.Contains(" error: ", StringComparison.Ordinal)), 0);

        Task Repeat(int atOnce, Func<Task> session) => Task.WhenAll(Enumerable.Range(0, atOnce).Select(async _ =>
        {
            for (; clock.Elapsed < Length; Interlocked.Increment(ref sessions))
            {
                if (await Record.ExceptionAsync(session) is { } failure && Interlocked.Increment(ref failures) <= 5)
                    Console.WriteLine(failure);
                await Task.Delay(100);
            }
        }));
    }

    private static string Somewhere(int block) => $"127.{block}.{Random.Shared.Next(256)}.{Random.Shared.Next(1, 255)}";

    /// <summary>Deferred, handed over, and then relayed.</summary>
    private static async Task Retrying(int port, string client)
    {
        foreach (var reply in new[] { "451", "250", "250" })
            Assert.StartsWith(reply, await OverTls(port, client, $"{client}@example.com"));
    }

    private static async Task<string> OverTls(int port, string client, string from)
    {
        using var sender = await (await Sender.Connect(port, client)).Greeted();
        await sender.Expect("STARTTLS", "220");
        await sender.Handshake();
        await sender.Expect("EHLO mx.example.com", "250");
        var body = string.Concat(Enumerable.Repeat(new string('x', 78) + "\r\n", Random.Shared.Next(2000)));
        return await sender.Mail(from, body: body);
    }

    private static async Task BreakingOff(int port)
    {
        using var sender = await (await Sender.Connect(port, Load.NextClient())).Greeted();
        await sender.Expect("STARTTLS", "220");
        await sender.Send("\x16\x03\x01\x00\x05junk"[..Random.Shared.Next(9)]);
    }
}
