namespace Greylist.Tests.Policy.DnsLists;

public class DnsListTests
{
    private const string Key = "a1b2c3d4e5f6";
    private const string Working = "2.0.0.127.bl.example. A 127.0.0.2\n2.0.0.127.wl.example. A 127.0.10.0\n";
    private const string Named = "1.2.0.192.in-addr.arpa. PTR mx.example.com.\nmx.example.com. A 192.0.2.1\n";

    [Theory]
    [InlineData("", "admit plausible-server")]
    [InlineData("1.2.0.192.wl.example. A 127.0.10.3", "admit dnswl")]
    [InlineData("1.2.0.192.bl.example. A 127.0.0.2", "defer first-attempt")]
    [InlineData("1.2.0.192.bl.example. A 127.0.0.2\n1.2.0.192.bl.example. A 127.0.0.10", "defer dnsbl")]
    [InlineData("1.2.0.192.bl.example. A 127.0.0.2\n1.2.0.192.wl.example. A 127.0.10.3", "admit plausible-server")]
    [InlineData("1.2.0.192.bl.example. A 127.0.0.99", "admit plausible-server")]
    public async Task Weights_add_up_and_a_zone_is_asked_once(string listings, string verdict)
    {
        await using var rig = new PolicyRig(
            Working + Named + listings, "--selective", "--dnsbl-threshold", "3",
            "--dnsbl", "bl.example=127.0.0.[2..4]*2, bl.example=127.0.0.10", "--dnsbl", "wl.example*-2");

        Assert.Equal(verdict, await rig.Try("192.0.2.1"));
        Assert.Single(rig.Dns.Queries, query => query.Name == "1.2.0.192.bl.example");
    }

    [Theory]
    [InlineData(Working + "1.2.0.192.bl.example. A 127.255.255.254")]
    [InlineData(Working + "1.2.0.192.bl.example. A 127.0.0.255")]
    [InlineData(Working + "1.2.0.192.bl.example. A 203.0.113.9")]
    [InlineData("1.2.0.192.bl.example. A 127.0.0.2")]
    [InlineData("*.bl.example. A 127.0.0.2")]
    public async Task Errors_and_broken_lists_neither_block_nor_admit(string zone)
    {
        await using var blocking = new PolicyRig(zone, "--dnsbl", "bl.example", "--dnsbl-threshold", "1");
        await using var allowing = new PolicyRig(zone, "--dnsbl", "bl.example*-1");

        Assert.Equal("defer first-attempt", await blocking.Try("192.0.2.1"));
        Assert.Equal("defer first-attempt", await allowing.Try("192.0.2.1"));
    }

    [Fact]
    public async Task A_silent_list_leaves_time_for_SPF()
    {
        await using var rig = new PolicyRig(Working + Named, "--selective", "--dnsbl", "bl.example");
        rig.Dns.Drop("1.2.0.192.bl.example");

        var verdict = rig.Try("192.0.2.1");
        await Wait.Until(() => rig.Dns.Dropped > 0);
        rig.Wait("2s");

        Assert.Equal("admit plausible-server", await verdict.WaitAsync(Wait.Limit));
    }

    [Theory]
    [InlineData("3", "defer dnsbl")]
    [InlineData("4", "admit ripe")]
    public async Task The_lists_are_asked_again_at_the_retry(string threshold, string verdict)
    {
        await using var rig = new PolicyRig(
            Working + "1.2.0.192.bl.example. 86400 A 127.0.0.9", "--dnsbl", "bl.example=127.0.0.2*3", "--dnsbl-threshold", threshold);
        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.1"));

        rig.Wait("5m");
        rig.Dns.Replace(Working + "1.2.0.192.bl.example. A 127.0.0.2");

        Assert.Equal(verdict, await rig.Try("192.0.2.1"));
    }

    [Fact]
    public async Task A_white_client_is_rechecked_without_waiting_and_a_nospamd_client_never()
    {
        using var scratch = new Scratch();
        using var dns = new TestDns(Working);
        using var backend = new MockBackend();
        await using var mx = await TestDaemon.Start(
            backend, "--resolver", $"{dns.Endpoint}", "--dnsbl", "bl.example", "--dnsbl-threshold", "1", "-s", "0",
            "--nospamd", scratch.Write("nospamd", "127.30.0.1"));
        await mx.Ripen("127.20.0.1");
        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));

        dns.Replace(Working + "1.0.20.127.bl.example. A 127.0.0.2\n1.0.30.127.bl.example. A 127.0.0.2");
        dns.Hold();
        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        dns.Release();
        await Wait.Until(async () => await mx.AdvanceUntil(mx.Attempt("127.20.0.1"), TimeSpan.FromMilliseconds(100))
            == "450 Mail from 127.20.0.1 is refused: it is listed by bl.example.");
        Assert.StartsWith("250", await mx.Attempt("127.30.0.1"));

        dns.Replace(Working);
        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        Assert.DoesNotContain(dns.Queries, query => query.Name == "1.0.30.127.bl.example");
    }

    [Fact]
    public async Task A_failing_list_raises_an_alarm_without_its_key_and_is_taken_back()
    {
        using var dns = new TestDns($"*.{Key}.wl.example. A 127.0.10.3");
        using var backend = new MockBackend();
        var metrics = $"127.0.0.1:{Ports.Next()}";
        string[] flags = ["--resolver", $"{dns.Endpoint}", "--dnsbl", $"{Key}.wl.example*-1"];
        await using var mx = await TestDaemon.Start(backend, [.. flags, "--metrics", metrics]);
        await Wait.Until(() => mx.Log.Count("dnsbl wl.example: set aside: it lists 127.0.0.1") == 1, mx.Log.ToString);
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1"));

        using var http = new HttpClient(new HttpClientHandler { UseProxy = false });
        string[] shown =
        [
            (await mx.Command("status")).Output,
            (await mx.Command(["check", "--listen", $"127.0.0.1:{Ports.Next()}", .. flags])).Output,
            await http.GetStringAsync(new Uri($"http://{metrics}/metrics")),
        ];
        Assert.All(shown[..2], text => Assert.Matches("dnsbl wl.example.*set aside", text));
        Assert.Contains("{part=\"dnsbl wl.example\"} 0", shown[2]);

        dns.Replace($"2.0.0.127.{Key}.wl.example. A 127.0.10.3\n1.0.21.127.{Key}.wl.example. A 127.0.10.3");
        await mx.AdvanceUntil(Wait.Until(() => mx.Log.Count("dnsbl wl.example: working again") == 1), TimeSpan.FromSeconds(1));
        Assert.StartsWith("250", await mx.Attempt("127.21.0.1", "cy@example.net"));
        Assert.Equal(1, mx.Log.Count("admit rule=dnswl source=wl.example (score -1)"));
        Assert.All([.. shown, $"{mx.Log}"], text => Assert.DoesNotContain(Key, text));
    }

    [FactNeeding("rbldnsd", Needs.Root)]
    [Trait("Speed", "Slow")]
    public async Task The_executable_works_with_rbldnsd_for_both_families()
    {
        using var scratch = new Scratch();
        var folder = Path.GetDirectoryName(scratch.Write("v4", ":127.0.0.2:\n127.0.0.2\n198.51.100.0/24\n"));
        scratch.Write("v6", ":127.0.0.2:\n2001:db8:bad::/48\n");
        scratch.Write("good", ":127.0.10.3:\n127.0.0.2\n203.0.113.5\n");
        (await Child.Run("chmod", "-R", "a+rX", folder)).Succeeded();
        var port = Ports.Next();
        using var rbldnsd = new Child(
            "rbldnsd", "-n", "-u", "nobody", "-b", $"127.0.0.1/{port}", "-w", folder,
            $"{Key}.bl.example:ip4set:v4", $"{Key}.bl.example:ip6trie:v6", "wl.example:ip4set:good");
        await Wait.Until(() => File.ReadAllText("/proc/net/udp").Contains($"0100007F:{port:X4}"), () => rbldnsd.Log);
        using var backend = new MockBackend();
        using var mx = await DaemonProcess.Start(
            "--backend", backend.Endpoint, "--resolver", $"127.0.0.1:{port}", "--accept-proxy-from", "127.0.0.1", "-5", "-s", "0",
            "--dnsbl", $"{Key}.bl.example=127.0.0.[2..11]*2 wl.example=127.0.[0..255].[2;3]*-2", "--dnsbl-threshold", "2");

        Assert.Equal("550 Mail from 198.51.100.7 is refused: it is listed by bl.example.", await Attempt("198.51.100.7"));
        Assert.Equal("550 Mail from 2001:db8:bad::7 is refused: it is listed by bl.example.", await Attempt("2001:db8:bad::7"));
        Assert.Equal(Sender.Greylisted, await Attempt("2001:db8:1::7"));
        Assert.StartsWith("250", await Attempt("203.0.113.5"));
        await mx.Process.Logs("198.51.100.7: tarpit rule=dnsbl source=bl.example (score 2)");
        Assert.Contains("rule=dnsbl", (await mx.Command("explain", "198.51.100.7")).Output);
        Assert.DoesNotContain(Key, mx.Process.Log);

        async Task<string> Attempt(string client)
        {
            using var sender = await mx.Connect("127.0.0.1");
            await sender.Send(client.Contains(':') ? $"PROXY TCP6 {client} ::1 4000 25\r\n" : $"PROXY TCP4 {client} 127.0.0.1 4000 25\r\n");
            return await (await sender.Greeted()).Mail();
        }
    }
}
