namespace Greylist.Bench;

/// <summary>Server CPU for a session that is deferred: EHLO, MAIL, RCPT, QUIT.</summary>
internal static class FirstAttempts
{
    public static async Task Run()
    {
        var cost = await Figures.Compare(
            "µs a session", Figures.Rounds,
            ("greylist -S 0, 1,000 at once", () => Greylist(50_000, 1000, "-S", "0")),
            ("greylist -S 1, 1,000 at once", () => Greylist(15_000, 1000, "-S", "1")),
            ("greylist -S 3 (the default), 1,000 at once", () => Greylist(8000, 1000)),
            ("postscreen, 1 s greeting wait, 1,000 at once", Postscreen),
            ("Postfix with postgrey, 50 at once", Postgrey));
        Figures.Target("-S 0 against postscreen", cost[0] / cost[3], 0.75);
        Figures.Target("-S 1 against postscreen, at the same pace", cost[1] / cost[3], 0.75);
        Figures.Target("-S 3 against postscreen", cost[2] / cost[3], 0.75);
        Figures.Target("-S 0 against postgrey", cost[0] / cost[4], 0.1);
        Figures.Target("-S 3 against postgrey", cost[2] / cost[4], 0.1);
    }

    /// <summary>Microseconds a session. A dropped client would make the figure meaningless, so it ends the run.</summary>
    public static async Task<double> Cost(int port, int sessions, int concurrency, params int[] processes)
    {
        await Load.Attempts(port, concurrency, concurrency);
        var cpu = await Usage.Cpu(
            async () => Assert.Equal(0, (await Load.Attempts(port, sessions, concurrency)).Dropped), processes);
        return cpu.TotalMicroseconds / sessions;
    }

    private static async Task<double> Greylist(int sessions, int concurrency, params string[] flags)
    {
        using var server = await Server.Greylist(flags);
        return await Cost(server.Port, sessions, concurrency, server.Id);
    }

    private static async Task<double> Postscreen()
    {
        var port = Ports.Next();
        var services = $"127.0.0.1:{port} inet n - n - 1 postscreen\nsmtpd pass - - n - - smtpd";
        using var postfix = await new Postfix { Services = services }.Run(
            "postscreen_greet_wait = 1s", "postscreen_pre_queue_limit = 4000", "postscreen_post_queue_limit = 4000",
            "default_process_limit = 2000",
            "postscreen_pipelining_enable = yes", "postscreen_non_smtp_command_enable = yes",
            "postscreen_bare_newline_enable = yes");
        // Postfix logs through a process of its own. That one is left out, although our logging counts.
        await Load.Attempts(port, 1, 1);
        var postscreen = Usage.Children(postfix.MasterId).Single(child => Usage.Name(child) == "postscreen");
        return await Cost(port, 15_000, 1000, postscreen);
    }

    private static async Task<double> Postgrey()
    {
        using var state = new Scratch();
        (await Child.Run("chown", "postgrey", state.Folder)).Succeeded();
        using var postgrey = await Server.Peer(["postgrey", "--inet=127.0.0.1:{port}", $"--dbdir={state.Folder}"]);
        using var postfix = await Postfix.Start(
            $"smtpd_recipient_restrictions = check_policy_service inet:127.0.0.1:{postgrey.Port}", "smtpd_error_sleep_time = 0");
        return await Cost(postfix.Port, 4000, 50, postfix.MasterId, postgrey.Id);
    }
}
