using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;

namespace Greylist.Bench;

/// <summary>
/// Half an hour of mixed traffic through both doors with every rule on, and with short lifetimes so that every table turns over.
/// </summary>
internal static class Soak
{
    private const int Readings = 15;

    private static readonly TimeSpan Length = TimeSpan.FromMinutes(
        double.Parse(Environment.GetEnvironmentVariable("GREYLIST_SOAK_MINUTES") ?? "30", CultureInfo.InvariantCulture));

    private static readonly string[] Rules =
        ["first-attempt", "ripe", "listed-domain", "learned-domain", "plausible-server", "exempt-client", "dnswl", "dnsbl"];

    public static async Task Run()
    {
        using var scratch = new Scratch();
        (await Child.Run(
            "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mx.example.org", "-days", "30",
            "-keyout", scratch["key"], "-out", scratch["cert"])).Succeeded();
        using var postfix = await Postfix.Start(
            Postfix.ProxyProtocol, "virtual_transport = discard", "smtpd_tls_security_level = may",
            $"smtpd_tls_chain_files = {scratch["key"]} {scratch["cert"]}");
        using var dns = new Resolver();
        var policyPort = Ports.Next();
        using var server = await Server.Greylist(
            "--backend", postfix.Endpoint, "--policy-listen", $"127.0.0.1:{policyPort}",
            "-C", scratch["cert"], "-K", scratch["key"],
            "--resolver", Resolver.Endpoint, "-S", "1", "--passtime", "1s", "--greyexp", "2m", "--whiteexp", "2m",
            "--events", scratch["events"], "--selective", "--learn-domains", "--dnsbl-threshold", "2",
            "--dnsbl", $"{Resolver.Lists[0]}*-1", "--dnsbl", Resolver.Lists[1], "--dnsbl", Resolver.Lists[2],
            "--exempt-clients", scratch.Write("exempt", "exempt.example"), "--domains", scratch.Write("domains", "spf.example"),
            "--blocklist", scratch.Write("blocked", $"127.{SoakTraffic.Blocked}.0.0/16"));

        var (clients, clock, sessions, failures) = (new SoakTraffic(server.Port, policyPort), Stopwatch.StartNew(), 0, 0);
        using var ending = new CancellationTokenSource(Length);
        var traffic = Task.WhenAll(
            Repeat(100, clients.FirstAttempt), Repeat(10, clients.Retrying), Repeat(3, clients.Learning),
            Repeat(2, () => clients.Admitted(Resolver.PassesSpf, "ann@spf.example")),
            Repeat(2, () => clients.Admitted(Resolver.WellNamed)),
            Repeat(2, () => clients.Admitted(Resolver.OnFirstList)),
            Repeat(2, () => clients.Admitted(Resolver.Exempt)),
            Repeat(5, clients.BreakingOff), Repeat(10, clients.Asking),
            Repeat(150, () => clients.Held(SoakTraffic.Blocked, ending.Token)),
            Repeat(50, () => clients.Held(Resolver.OnOtherLists, ending.Token)));

        List<(double Memory, double Descriptors)> readings = [];
        Console.WriteLine("minute  sessions  failed  memory MB  descriptors");
        // The last reading comes before the traffic ends.
        using var timer = new PeriodicTimer(Length / (Readings + 0.1));
        while (readings.Count < Readings && await timer.WaitForNextTickAsync())
            readings.Add(Read());
        await traffic;
        Read();

        // The first third is left out, since the tables and the resolver's cache fill during it.
        var (middle, last) = (readings[(Readings / 3)..(2 * Readings / 3)], readings[(2 * Readings / 3)..]);
        Figures.Target("memory, last third against middle", Growth(reading => reading.Memory), 1.1);
        Figures.Target("descriptors, last third against middle", Growth(reading => reading.Descriptors), 1.1);
        Figures.Target("failed sessions", failures, 0);
        Review(server.Log);

        double Growth(Func<(double Memory, double Descriptors), double> figure) =>
            last.Select(figure).Median() / middle.Select(figure).Median();

        (double, double) Read()
        {
            var (memory, descriptors) = (Usage.ResidentMB(server.Id), Usage.Descriptors(server.Id));
            Console.WriteLine($"{clock.Elapsed.TotalMinutes,6:0.0} {sessions,9} {failures,7} {memory,10:0.0} {descriptors,12}");
            return (memory, descriptors);
        }

        Task Repeat(int atOnce, Func<Task> session) => Task.WhenAll(Enumerable.Range(0, atOnce).Select(async _ =>
        {
            for (; !ending.IsCancellationRequested; Interlocked.Increment(ref sessions))
            {
                if (await Record.ExceptionAsync(session) is { } failure && Interlocked.Increment(ref failures) <= 5)
                    Console.WriteLine(failure);
                await Task.Delay(100);
            }
        }));
    }

    private static void Review(string log)
    {
        Figures.Target("errors in the log", log.AsSpan().Count(" error: "), 0);
        var counts = Rules.Select(rule => (Rule: rule, Count: Regex.Count(log, $@" rule={rule}\s"))).ToList();
        Console.WriteLine(string.Join(", ", counts.Select(each => $"{each.Rule} {each.Count}")));
        Figures.Target("rules that never decided", counts.Count(each => each.Count == 0), 0);
    }
}
