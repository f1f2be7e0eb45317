using System.Collections.Concurrent;
using Greylist.Tests.Storage;
using Xunit.Abstractions;

namespace Greylist.Tests.EndToEnd;

[Trait("Speed", "Slow")]
public sealed class RedisClusterTests(ITestOutputHelper output) : StoreLab
{
    private const int Senders = 4;
    private const int MostTriplets = 4000;

    private readonly ConcurrentDictionary<int, bool> tried = [];
    private int started;

    /// <summary>
    /// Each triplet tries one host and retries at the other, half of them at once and half after the cluster has mended.
    /// </summary>
    [FactNeeding(RedisServer.Program)]
    public async Task A_master_is_killed_under_load_and_every_client_gets_its_answer()
    {
        var nodes = await StartCluster();
        using var backend = new MockBackend();
        // The only node that the daemons are told of is the one that dies.
        string[] flags = ["--backend", backend.Endpoint, "--store", nodes[0].Url, "--store-timeout", "5s", "--passtime", "0s"];
        using var one = await DaemonProcess.Start(flags);
        using var two = await DaemonProcess.Start(flags);
        DaemonProcess[] hosts = [one, two];

        using var stop = new CancellationTokenSource();
        var load = Task.WhenAll(Enumerable.Range(0, Senders).Select(_ => Task.Run(() => Load(hosts, stop.Token))));
        await Wait.Until(() => tried.Count >= 200 || load.IsCompleted);
        Assert.Equal(0, tried.Count(triplet => triplet.Value));
        foreach (var master in nodes[..3])
            Assert.True(await master.Number("DBSIZE") > 20, "The triplets are not spread over the shards.");

        nodes[0].Process.Kill();
        await Task.WhenAll(hosts.Select(host => host.Process.Logs("shared store: working again")));
        var mended = tried.Count;
        await Wait.Until(() => tried.Count >= mended + 50 || load.IsCompleted);
        await stop.CancelAsync();
        await load;

        var (late, waitedLate) = (tried.Keys.Where(i => i % 4 >= 2).ToList(), 0);
        await Parallel.ForEachAsync(late, async (i, _) => Interlocked.Add(ref waitedLate, await Retry(hosts, i) ? 0 : 1));
        output.WriteLine($"{tried.Count(triplet => triplet.Value) + waitedLate} of {tried.Count} triplets had to wait again; "
            + $"{waitedLate} of the {late.Count} that retried after the merge");
        Assert.Equal(0, waitedLate);
        Assert.All(hosts, host => Assert.Single(
            host.Process.Log.Split('\n'), line => line.Contains("going on with", StringComparison.Ordinal)));
        Assert.StartsWith("master", await nodes[3].Ask("ROLE"));
        Assert.Equal(tried.Count, (await Rows(await Bare(nodes[1].Url))).Count);
    }

    private static Task<string> Attempt(DaemonProcess host, int i) =>
        host.Attempt($"127.{1 + (i / 250)}.{i % 250}.1", to: $"user{i}@example.org");

    private static async Task<bool> Retry(DaemonProcess[] hosts, int i)
    {
        var reply = await Attempt(hosts[(i + 1) % 2], i);
        Assert.Matches(@"^(250|451) ", reply);
        return reply[0] == '2';
    }

    private async Task Load(DaemonProcess[] hosts, CancellationToken stop)
    {
        while (!stop.IsCancellationRequested && Interlocked.Increment(ref started) is var i and <= MostTriplets)
        {
            Assert.Equal(Sender.Greylisted, await Attempt(hosts[i % 2], i));
            tried[i] = i % 4 < 2 && !await Retry(hosts, i);
            await Task.Delay(25, CancellationToken.None);
        }
    }

    /// <summary>Three masters, then the replica of each.</summary>
    private async Task<RedisServer[]> StartCluster()
    {
        var buses = Enumerable.Range(0, 6).Select(_ => Ports.Next()).ToArray();
        var nodes = await Task.WhenAll(buses.Select(async bus => Own(await RedisServer.Start(
            "cluster-enabled yes", $"cluster-port {bus}", "cluster-node-timeout 2500", "cluster-replica-validity-factor 0"))));
        for (var i = 0; i < nodes.Length; i++)
        {
            await nodes[i].Ask("CLUSTER", "SET-CONFIG-EPOCH", $"{i + 1}");
            if (i < 3)
                await nodes[i].Ask("CLUSTER", "ADDSLOTSRANGE", $"{16384 * i / 3}", $"{(16384 * (i + 1) / 3) - 1}");
            for (var other = 0; other < i; other++)
                await nodes[i].Ask("CLUSTER", "MEET", "127.0.0.1", $"{nodes[other].Port}", $"{buses[other]}");
        }
        var masters = await Task.WhenAll(nodes[..3].Select(master => master.Ask("CLUSTER", "MYID")));
        await Task.WhenAll(masters.Select((master, i) => nodes[i + 3].Answers("OK", "CLUSTER", "REPLICATE", master)));
        foreach (var node in nodes)
        {
            await node.Answers("cluster_state:ok", "CLUSTER", "INFO");
            await node.Answers($"slave {masters[0]}", "CLUSTER", "NODES");
        }
        await nodes[3].Answers("master_link_status:up", "INFO", "replication");
        return nodes;
    }
}
