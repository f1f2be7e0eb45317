using System.Diagnostics;
using System.Net.Sockets;

namespace Greylist.Bench;

/// <summary>The cost of holding clients at one write a second.</summary>
internal static class Holding
{
    private const int Clients = 15_000;
    private const int Seconds = 4;

    /// <summary>Clients that leave unread what they are sent.</summary>
    public static async Task Run()
    {
        List<Held> ours = [], theirs = [];
        await Compare(
            server => Hold(server, ours, bytesEach: 1, visitor: "127.0.0.1"), server => Hold(server, theirs, bytesEach: 3));

        Figures.Target("memory for each client", ours.Select(held => held.KBEach).Median(), 0.5, "KB");
        Figures.Show("memory for each client after the first third", ours.Select(held => held.KBEachLater).Median(), "KB");
        Figures.Show("endlessh: memory for each client", theirs.Select(held => held.KBEach).Median(), "KB");
        Figures.Target("memory when idle", ours.Select(held => held.IdleMB).Median(), 25, "MB");
        Figures.Target(
            "slowest delivery by a known client meanwhile", ours.Max(held => held.SlowestVisit.TotalMilliseconds), 50, "ms");
    }

    /// <summary>Clients that read each byte, so that the server also pays for waking them.</summary>
    public static Task RunLean(LeanLoad load)
    {
        return Compare(server => Measure(server, bytesEach: 1), server => Measure(server, bytesEach: 3));

        async Task<double> Measure(Server server, int bytesEach)
        {
            var reading = load.Hold(server.Port, Clients, Seconds + 4);
            await Wait.Until(() => reading.IsCompleted || Usage.Descriptors(server.Id) > Clients);
            var share = await ShareOfCore(server);
            Assert.False(reading.IsCompleted, "The clients left before the measurement had ended.");
            Assert.InRange(await reading / bytesEach / Clients, Seconds, Seconds + 4);
            return share;
        }
    }

    private static async Task Compare(Func<Server, Task<double>> ours, Func<Server, Task<double>> theirs)
    {
        using var scratch = new Scratch();
        using var sink = await Relaying.Sink();
        string[] flags =
        [
            .. Relaying.Flags(sink, scratch), "--blocklist", scratch.Write("blocked", "127.16.0.0 - 127.255.255.255"),
            // The greeting must outlast the measurement, since these clients never answer it.
            "-n", new string('x', 100),
        ];
        string[] endlessh = ["endlessh", "-4", "-p", "{port}", "-d", "1000", "-l", "3", "-m", "19000"];

        var cpu = await Figures.Compare(
            "% of a core", Figures.Rounds,
            ("greylist", () => Using(Server.Greylist(flags), ours)), ("endlessh", () => Using(Server.Peer(endlessh), theirs)));
        Figures.Target("CPU against endlessh", cpu[0] / cpu[1], 1);

        static async Task<double> Using(Task<Server> starting, Func<Server, Task<double>> measure)
        {
            using var server = await starting;
            return await measure(server);
        }
    }

    private static async Task<double> ShareOfCore(Server server) =>
        (await Usage.Cpu(() => Task.Delay(Seconds * 1000), server.Id)).TotalSeconds / Seconds * 100;

    private static async Task<double> Hold(Server server, List<Held> results, int bytesEach, string visitor = null)
    {
        if (visitor is not null)
            await Visit(server.Port, visitor);
        List<Socket> held = [];
        var (idle, third, _) = (await MemoryWith(0), await MemoryWith(Clients / 3), await MemoryWith(Clients));
        await Task.Delay(1000);

        var before = held.ConvertAll(socket => socket.Available);
        var share = await ShareOfCore(server);
        Assert.All(
            held.Zip(before),
            client => Assert.InRange((client.First.Available - client.Second) / bytesEach, Seconds - 1, Seconds + 1));
        var loaded = Usage.ResidentMB(server.Id);

        var slowest = TimeSpan.Zero;
        for (var visit = 0; visitor is not null && visit < 40; visit++, await Task.Delay(23))
            slowest = TimeSpan.FromTicks(Math.Max(slowest.Ticks, (await Visit(server.Port, visitor)).Ticks));
        held.ForEach(socket => socket.Dispose());
        results.Add(new Held(idle, (loaded - idle) * 1024 / Clients, (loaded - third) * 1024 / (Clients * 2 / 3), slowest));
        return share;

        async Task<double> MemoryWith(int clients)
        {
            while (held.Count < clients)
                held.Add(await Load.Connect(server.Port, Load.NextClient()));
            await Wait.Until(() => Usage.Descriptors(server.Id) > clients);
            return Usage.ResidentMB(server.Id);
        }
    }

    private static async Task<TimeSpan> Visit(int port, string client)
    {
        var clock = Stopwatch.StartNew();
        using var sender = await (await Sender.Connect(port, client)).Greeted();
        Assert.StartsWith("250", await sender.Mail());
        return clock.Elapsed;
    }

    private sealed record Held(double IdleMB, double KBEach, double KBEachLater, TimeSpan SlowestVisit);
}
