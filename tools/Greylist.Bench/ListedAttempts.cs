namespace Greylist.Bench;

/// <summary>
/// Server CPU for a first attempt when three DNS lists are asked and nothing is cached. Greylist also looks up and confirms
/// the client's name, which postscreen does not.
/// </summary>
internal static class ListedAttempts
{
    private const int Sessions = 2000;
    private const int AtOnce = 1000;

    public static async Task Run()
    {
        using var dns = new Resolver();
        var cost = await Figures.Compare(
            "µs a session", Figures.Rounds,
            ("greylist -S 1 --selective, three lists, 1,000 at once", () => Asking(dns, Greylist)),
            ("postscreen and dnsblog, 1 s greeting wait, the same", () => Asking(dns, Postscreen)));
        Figures.Target("selective and three lists against postscreen", cost[0] / cost[1], 0.6);
    }

    /// <summary>A server that left queries out would look cheap.</summary>
    private static async Task<double> Asking(Resolver dns, Func<Task<double>> measure)
    {
        var before = dns.ListQueries;
        var cost = await measure();
        Assert.InRange(dns.ListQueries - before, 3 * (Sessions + AtOnce), 3.1 * (Sessions + AtOnce));
        return cost;
    }

    private static async Task<double> Greylist()
    {
        using var server = await Server.Greylist(
            ["-S", "1", "--selective", "--resolver", Resolver.Endpoint, "--dnsbl-threshold", "2",
                .. Resolver.Lists.SelectMany(list => (string[])["--dnsbl", list])]);
        return await FirstAttempts.Cost(server.Port, Sessions, AtOnce, server.Id);
    }

    private static async Task<double> Postscreen()
    {
        var port = Ports.Next();
        var services = $"127.0.0.1:{port} inet n - n - 1 postscreen\nsmtpd pass - - n - - smtpd\ndnsblog unix - - n - 0 dnsblog";
        using var postfix = await new Postfix { Services = services }.Run(
            "postscreen_greet_wait = 1s", "postscreen_pre_queue_limit = 4000", "postscreen_post_queue_limit = 4000",
            "default_process_limit = 2000",
            "postscreen_pipelining_enable = yes", "postscreen_non_smtp_command_enable = yes",
            "postscreen_bare_newline_enable = yes",
            $"postscreen_dnsbl_sites = {string.Join(' ', Resolver.Lists)}", "postscreen_dnsbl_threshold = 2",
            "postscreen_dnsbl_action = enforce");
        await Load.Attempts(port, 1, 1);

        // The dnsblog processes come and go, so all of Postfix is counted, less the process that it logs through.
        var logger = Usage.Children(postfix.MasterId).Single(child => Usage.Name(child) == "postlogd");
        await Load.Attempts(port, AtOnce, AtOnce);
        var logging = TimeSpan.Zero;
        var all = await Usage.Cpu(
            async () => logging = await Usage.Cpu(
                async () => Assert.Equal(0, (await Load.Attempts(port, Sessions, AtOnce)).Dropped), logger),
            postfix.MasterId);
        return (all - logging).TotalMicroseconds / Sessions;
    }
}
