using System.Diagnostics;
using System.Net.Sockets;

namespace Greylist.Bench;

/// <summary>The cost of holding clients at one write a second.</summary>
internal static class Holding
{
    private const int Clients = 15_000;
    private const int Seconds = 20;

    public static async Task Run()
    {
        using var scratch = new Scratch();
        using var sink = await Relaying.Sink();
        string[] flags =
        [
            .. Relaying.Flags(sink, scratch), "--blocklist", scratch.Write("blocked", "127.128.0.0/9"),
            // The greeting must outlast the measurement, since these clients never answer it.
            "-n", new string('x', 100),
        ];
        List<Held> ours = [], theirs = [];

        var cpu = await Figures.Compare(
            "% of a core", Figures.Rounds,
            ("greylist", async () => await Hold(await Server.Greylist(flags), ours, bytesEach: 1, visitor: "127.0.0.1")),
            ("endlessh", async () => await Hold(
                await Server.Peer(["endlessh", "-4", "-p", "{port}", "-d", "1000", "-l", "3", "-m", "19000"]),
                theirs, bytesEach: 3)));

        Figures.Target("CPU against endlessh", cpu[0] / cpu[1], 1);
        Figures.Target("memory for each client", ours.Select(held => held.KBEach).Median(), 1, "KB");
        Figures.Show("endlessh: memory for each client", theirs.Select(held => held.KBEach).Median(), "KB");
        Figures.Target("memory when idle", ours.Select(held => held.IdleMB).Median(), 25, "MB");
        Figures.Target(
            "slowest delivery by a known client meanwhile", ours.Max(held => held.SlowestVisit.TotalMilliseconds), 50, "ms");
    }

    private static async Task<double> Hold(Server server, List<Held> results, int bytesEach, string visitor = null)
    {
        using var owned = server;
        if (visitor is not null)
            await Visit(server.Port, visitor);
        var idle = Usage.ResidentMB(server.Id);
        List<Socket> held = [];
        while (held.Count < Clients)
            held.Add(await Load.Connect(server.Port, Load.NextClient()));
        await Task.Delay(3000);

        var before = held.ConvertAll(socket => socket.Available);
        var cpu = await Usage.Cpu(() => Task.Delay(Seconds * 1000), server.Id);
        Assert.All(
            held.Zip(before),
            client => Assert.InRange((client.First.Available - client.Second) / bytesEach, Seconds - 2, Seconds + 2));
        var loaded = Usage.ResidentMB(server.Id);

        var slowest = TimeSpan.Zero;
        for (var visit = 0; visitor is not null && visit < 100; visit++, await Task.Delay(37))
            slowest = TimeSpan.FromTicks(Math.Max(slowest.Ticks, (await Visit(server.Port, visitor)).Ticks));
        held.ForEach(socket => socket.Dispose());
        results.Add(new Held(idle, (loaded - idle) * 1024 / Clients, slowest));
        return cpu.TotalSeconds / Seconds * 100;
    }

    private static async Task<TimeSpan> Visit(int port, string client)
    {
        var clock = Stopwatch.StartNew();
        using var sender = await (await Sender.Connect(port, client)).Greeted();
        Assert.StartsWith("250", await sender.Mail());
        return clock.Elapsed;
    }

    private sealed record Held(double IdleMB, double KBEach, TimeSpan SlowestVisit);
}
