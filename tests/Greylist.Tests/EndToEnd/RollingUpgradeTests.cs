using Greylist.Tests.Storage;

namespace Greylist.Tests.EndToEnd;

/// <summary>This build's executable beside that of release 0.1.0.</summary>
[Trait("Speed", "Slow")]
public sealed class RollingUpgradeTests : StoreLab
{
    private const string Zone = """example.com. TXT "v=spf1 ip4:127.1.0.0/16 -all" """;

    private static readonly string Old = Repository.OldExecutable("greylist");

    [TheoryNeeding(Needs.OldRelease, RedisServer.Program)]
    [InlineData(false)]
    [InlineData(true)]
    public async Task What_the_old_release_stored_opens_whole_and_its_triplets_ripen(bool inRedis)
    {
        string[] store = inRedis ? await SharedStore() : [];
        string[] flags = ["--backend", Own(new MockBackend()).Endpoint, "--passtime", "0s", .. store];
        (string First, string Retry)[] senders =
        [
            ("Ann@example.net", "ann@example.net"), ("", ""), ("b-1001@example.net", "b-1001@example.net"),
            ("b-1001@example.net", "b-1002@example.net"), ("prvs=ann=0123abcdef@example.net", "prvs=ann=0124fedcba@example.net"),
        ];
        string dump;
        using (var old = await new DaemonProcess { Executable = Old, Database = Files["old.db"] }.Run(flags))
        {
            foreach (var (i, (sender, _)) in senders.Index())
                Assert.Equal(Sender.Greylisted, await old.Attempt($"127.2.{i}.1", sender));
            foreach (var edit in (string[])
                ["db -a 127.3.0.1", "db -t -a 127.3.0.2", "db -T -a lure@example.org", "pause dora@example.org"])
                (await old.Command([.. edit.Split(' '), .. store])).Succeeded();
            dump = (await old.Command(["db", .. store])).Succeeded().Output;
        }

        // Beside Redis the new host starts without a copy, so that all must come from the keys.
        using var mx = await new DaemonProcess { Database = Files[inRedis ? "new.db" : "old.db"] }.Run(flags);
        Assert.Equal(senders.Length + 3, Sorted(dump).Count);
        Assert.Equal(Sorted(dump), Sorted((await mx.Command(["db", .. store])).Succeeded().Output));
        foreach (var (i, (_, sender)) in senders.Index())
            Assert.StartsWith("250", await mx.Attempt($"127.2.{i}.1", sender));
        Assert.StartsWith("250", await mx.Attempt("127.3.0.1"));
        Assert.StartsWith("250", await mx.Attempt("127.4.0.1", to: "dora@example.org"));

        static List<string> Sorted(string lines) => [.. lines.Split('\n', StringSplitOptions.RemoveEmptyEntries).Order()];
    }

    [FactNeeding(Needs.OldRelease, RedisServer.Program)]
    public async Task An_old_host_keeps_working_beside_new_ones_that_share_learned_domains()
    {
        var store = await SharedStore();
        string[] flags = ["--backend", Own(new MockBackend()).Endpoint, "--passtime", "0s", .. store];
        string[] learning =
            [.. flags, "--learn-domains", "--resolver", $"{Own(new TestDns(Zone)).Endpoint}", "--max-triplets-per-network", "1"];
        using var old = await new DaemonProcess { Executable = Old }.Run(flags);
        using var one = await DaemonProcess.Start(learning);
        using var two = await DaemonProcess.Start(learning);

        Assert.Equal(Sender.Greylisted, await old.Attempt("127.1.0.1"));
        Assert.StartsWith("250", await one.Attempt("127.1.0.1"));
        var fresh = 0;
        await Wait.Until(async () => await two.Attempt("127.1.1.1", to: $"new{fresh++}@example.org") is ['2', ..]);
        var explained = await two.Command(["explain", "127.1.2.1", Sender.From, "dora@example.org", .. store]);
        Assert.Contains("rule=learned-domain", explained.Output);

        // The second attempt is past the cap, and leaves a fingerprint that the other new host finds.
        Assert.Equal(Sender.Greylisted, await one.Attempt("127.2.0.1", "b-1001@example.net"));
        Assert.Equal(Sender.Greylisted, await one.Attempt("127.2.0.2", "cy@example.net"));
        Assert.StartsWith("250", await two.Attempt("127.2.0.2", "cy@example.net"));

        await old.Restart();
        Assert.StartsWith("250", await old.Attempt("127.2.0.1", "b-1001@example.net"));
        Assert.Equal(
            ["127.1.0.1", "127.2.0.1", "127.2.0.2"], (await old.Command(["export", "white", .. store])).Succeeded().Lines);
        (await old.Command(["db", .. store])).Succeeded();
        Assert.DoesNotContain("error", old.Process.Log);
        Assert.Equal(["example.com"], (await one.Command(["export", "domains", .. store])).Succeeded().Lines);
    }

    private async Task<string[]> SharedStore() => ["--store", Own(await RedisServer.Start()).Url, "--store-timeout", "20s"];
}
