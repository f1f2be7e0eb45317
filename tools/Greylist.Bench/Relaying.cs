namespace Greylist.Bench;

/// <summary>The proxy's CPU for messages from smtp-source to smtp-sink, one message a connection.</summary>
internal static class Relaying
{
    public static Task<Server> Sink() => Server.Peer(["smtp-sink", "-u", "nobody", "127.0.0.1:{port}", "1024"]);

    /// <summary>smtp-sink knows no PROXY header, and takes mail for anyone.</summary>
    public static string[] Flags(Server sink, Scratch scratch) =>
    [
        "--backend", $"127.0.0.1:{sink.Port}", "--backend-identity", "none", "--skip-relay-check",
        "--nospamd", scratch.Write("nospamd", "127.0.0.1"),
    ];

    public static async Task Run()
    {
        using var scratch = new Scratch();
        using var sink = await Sink();
        using var greylist = await Server.Greylist(Flags(sink, scratch));
        using var haproxy = await Server.Peer(["haproxy", "-db", "-f", "{config}"], $$"""
            global
                maxconn 4000
            listen smtp
                mode tcp
                timeout connect 5s
                timeout client 15m
                timeout server 15m
                bind 127.0.0.1:{port}
                server sink 127.0.0.1:{{sink.Port}}
            """);

        foreach (var (size, bytes, messages) in new[] { ("10 KB", 10_000, 5000), ("5 MB", 5_000_000, 200) })
        {
            var cost = await Figures.Compare(
                "µs a message", Figures.Rounds,
                ($"greylist, {size}", () => Cost(greylist)),
                ($"HAProxy without logging, {size}", () => Cost(haproxy)));
            Figures.Target($"{size} against HAProxy", cost[0] / cost[1], 0.95);

            async Task<double> Cost(Server proxy)
            {
                string[] arguments =
                [
                    "-s", "20", "-m", $"{messages}", "-l", $"{bytes}",
                    "-f", Sender.From, "-t", Sender.To, $"127.0.0.1:{proxy.Port}",
                ];
                var cpu = await Usage.Cpu(
                    async () => Assert.Empty((await Child.Run("smtp-source", arguments)).Succeeded().Error), proxy.Id);
                return cpu.TotalMicroseconds / messages;
            }
        }
    }
}
