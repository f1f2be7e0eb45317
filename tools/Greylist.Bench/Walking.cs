using System.Diagnostics;

namespace Greylist.Bench;

/// <summary>The time of a whole walk, process start included, at 20 ms a DNS answer.</summary>
internal static class Walking
{
    public static async Task Run()
    {
        // smtpctl asks the system's resolver, which tools/bench has pointed here.
        using var dns = new TestDns("", port: 53) { Delay = TimeSpan.FromMilliseconds(20) };
        await Recorded(dns);

        var times = await Figures.Compare(
            "ms", Figures.Rounds,
            ("spfwalk, 500 domains", () => Generated(dns, 500)),
            ("spfwalk, 5,000 domains", () => Generated(dns, 5000)));
        Figures.Target("time a domain, 5,000 against 500", times[1] / times[0] / 10, 1.25);
    }

    private static async Task Recorded(TestDns dns)
    {
        if (!Directory.Exists(Repository.SharedSpf))
        {
            Console.WriteLine($"The recorded domains are skipped: {Needs.SharedSpf} is absent.");
            return;
        }
        dns.Replace(File.ReadAllText(Path.Combine(Repository.SharedSpf, "recorded.zone")));
        var domains = File.ReadAllText(Path.Combine(Repository.SharedSpf, "recorded-domains.txt"));
        var times = await Figures.Compare(
            "ms", rounds: 15,
            ("spfwalk, the recorded domains", () => Spfwalk(domains)),
            ("smtpctl spf walk", () => Time(domains, Environment.GetEnvironmentVariable("SMTPCTL"), "spf", "walk")));
        Figures.Target("against smtpctl", times[0] / times[1], 1.25);
    }

    private static Task<double> Generated(TestDns dns, int count)
    {
        dns.Replace(string.Concat(Enumerable.Range(0, count).Select(i => $"""
            d{i}.example. TXT "v=spf1 include:_spf.d{i}.example a -all"
            d{i}.example. A 198.18.{i / 250}.{i % 250}
            _spf.d{i}.example. TXT "v=spf1 ip6:2001:db8:{i:x}::/64 -all"

            """)));
        return Spfwalk(string.Concat(Enumerable.Range(0, count).Select(i => $"d{i}.example\n")));
    }

    private static Task<double> Spfwalk(string domains) =>
        Time(domains, Repository.Executable("spfwalk"), "--resolver", "127.0.0.1:53");

    private static async Task<double> Time(string input, string program, params string[] arguments)
    {
        var clock = Stopwatch.StartNew();
        // smtpctl insists on its group, so both are started the same way.
        var run = await Child.Feed(input, "setpriv", ["--regid", "opensmtpq", "--keep-groups", program, .. arguments]);
        Assert.True(run.Lines.Length > 100, run.ToString());
        return clock.Elapsed.TotalMilliseconds;
    }
}
