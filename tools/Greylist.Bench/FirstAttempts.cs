namespace Greylist.Bench;

/// <summary>Server CPU for a session that is deferred: EHLO, MAIL, RCPT, QUIT.</summary>
internal static class FirstAttempts
{
    private const int AtOnce = 1000;

    /// <summary>Makes first attempts, and returns how many were not deferred.</summary>
    public delegate Task<int> Generator(int port, int sessions, int concurrency);

    public static async Task<int> OwnLoad(int port, int sessions, int concurrency) =>
        (await Load.Attempts(port, sessions, concurrency)).Dropped;

    public static Task AgainstPostscreen(Generator load) => Compare(
        ("greylist -S 0, 1,000 at once", () => Greylist(load, 20_000, "-S", "0")),
        ("postscreen, 1 s greeting wait, 1,000 at once", () => Postscreen(load, 5000)), most: 0.6);

    public static Task AgainstPostgrey(Generator load) => Compare(
        ("greylist -S 0, 1,000 at once", () => Greylist(load, 20_000, "-S", "0")),
        ("Postfix with postgrey, 50 at once", () => Postgrey(load)), most: 0.05);

    public static Task Stuttered() => Compare(
        ("greylist -S 3 (the default), 1,000 at once", () => Greylist(OwnLoad, 2000)),
        ("postscreen, 1 s greeting wait, 1,000 at once", () => Postscreen(OwnLoad, 3000)), most: 0.75);

    public static Task<double> Cost(int port, int sessions, int concurrency, params int[] processes) =>
        Cost(OwnLoad, port, sessions, concurrency, processes);

    /// <summary>Microseconds a session. A dropped client would make the figure meaningless, so it ends the run.</summary>
    private static async Task<double> Cost(Generator load, int port, int sessions, int concurrency, params int[] processes)
    {
        await load(port, concurrency, concurrency);
        var cpu = await Usage.Cpu(async () => Assert.Equal(0, await load(port, sessions, concurrency)), processes);
        return cpu.TotalMicroseconds / sessions;
    }

    private static async Task Compare((string, Func<Task<double>>) ours, (string, Func<Task<double>>) theirs, double most)
    {
        var cost = await Figures.Compare("µs a session", Figures.Rounds, ours, theirs);
        Figures.Target("ratio", cost[0] / cost[1], most);
    }

    private static async Task<double> Greylist(Generator load, int sessions, params string[] flags)
    {
        using var server = await Server.Greylist(flags);
        return await Cost(load, server.Port, sessions, AtOnce, server.Id);
    }

    private static async Task<double> Postscreen(Generator load, int sessions)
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
        return await Cost(load, port, sessions, AtOnce, postscreen);
    }

    private static async Task<double> Postgrey(Generator load)
    {
        using var state = new Scratch();
        (await Child.Run("chown", "postgrey", state.Folder)).Succeeded();
        using var postgrey = await Server.Peer(["postgrey", "--inet=127.0.0.1:{port}", $"--dbdir={state.Folder}"]);
        using var postfix = await Postfix.Start(
            $"smtpd_recipient_restrictions = check_policy_service inet:127.0.0.1:{postgrey.Port}", "smtpd_error_sleep_time = 0");
        return await Cost(load, postfix.Port, 3000, 50, postfix.MasterId, postgrey.Id);
    }
}
