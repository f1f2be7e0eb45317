using System.Text.Json;
using Greylist.Commands;

namespace Greylist.Tests.Policy;

public class SpfPolicyTests
{
    private const string Zone = """
        example.com. 300 IN TXT "v=spf1 ip4:192.0.2.10 ip4:198.51.100.10 ip4:198.18.0.0/15 ip6:2001:db8::/48 -all"
        bounce.example.com. 300 IN TXT "v=spf1 include:example.com -all"
        macro.example. 300 IN TXT "v=spf1 exists:%{i}._spf.macro.example ~all"
        192.0.2.10._spf.macro.example. 300 IN A 127.0.0.2
        ptr.example. 300 IN TXT "v=spf1 ptr:ptr.example ?all"
        10.2.0.192.in-addr.arpa. 300 IN PTR out.ptr.example.
        9.113.0.203.in-addr.arpa. 300 IN PTR out.ptr.example.
        out.ptr.example. 300 IN A 192.0.2.10
        all.example. 300 IN TXT "v=spf1 +all"
        halves.example. 300 IN TXT "v=spf1 ip4:0.0.0.0/1 ip4:128.0.0.0/1 -all"
        """;

    [Theory]
    [InlineData("ann@example.com", "198.51.100.10", "ann@example.com")]
    [InlineData("ann@example.com", "2001:db8::25", "ann@example.com")]
    [InlineData("01ab-77c2@bounce.example.com", "198.51.100.10", "01ac-9f10@bounce.example.com")]
    [InlineData("one@bounce.example.com", "192.0.2.10", "other@bounce.example.com")]
    [InlineData("", "198.51.100.10", "")]
    public async Task A_retry_from_elsewhere_in_the_pool_counts_and_only_it_asks_DNS(
        string firstSender, string client, string sender)
    {
        await using var rig = new PolicyRig(Zone);
        await rig.Try("192.0.2.10", firstSender, helo: "example.com");
        rig.Wait("4m");
        Assert.Equal("defer first-attempt", await rig.Try("198.18.0.1", firstSender, helo: "example.com"));
        Assert.Empty(rig.Dns.Queries);
        rig.Wait("1m");

        Assert.Equal("admit ripe-in-pool", await rig.Try(client, sender, helo: "example.com"));
        Assert.Equal("relay white", rig.Route(client));
    }

    [Theory]
    [InlineData("203.0.113.9", "198.51.100.10", "ann@example.com", Sender.To)]
    [InlineData("192.0.2.10", "203.0.113.9", "ann@example.com", Sender.To)]
    [InlineData("192.0.2.10", "198.51.100.10", "ann@example.com", "carol@example.org")]
    [InlineData("192.0.2.10", "198.51.100.10", "ann@all.example", Sender.To)]
    [InlineData("192.0.2.10", "198.51.100.10", "ann@halves.example", Sender.To)]
    public async Task The_pool_needs_both_clients_to_pass_a_narrow_record_for_one_recipient(
        string first, string second, string sender, string to)
    {
        await using var rig = new PolicyRig(Zone);
        await rig.Try(first, sender);
        rig.Wait("5m");

        Assert.Equal("defer first-attempt", await rig.Try(second, sender, to));
    }

    [Fact]
    public async Task Forgers_cannot_hide_a_real_first_attempt_in_its_pool()
    {
        await using var rig = new PolicyRig(Zone);
        await Task.WhenAll(Enumerable.Range(0, 200).Select(i => rig.Try($"203.0.{i}.1", $"forged{i}@example.com")));
        await rig.Try("192.0.2.10");
        rig.Wait("5m");

        Assert.Equal("admit ripe-in-pool", await rig.Try("198.51.100.10"));
    }

    [Theory]
    [InlineData("example.com", "admit listed-domain")]
    [InlineData("macro.example", "admit listed-domain")]
    [InlineData("ptr.example", "admit listed-domain")]
    [InlineData("all.example", "defer first-attempt")]
    [InlineData("halves.example", "defer first-attempt")]
    public async Task A_listed_domain_skips_the_wait_only_on_a_pass_of_this_connection(string domain, string verdict)
    {
        await using var rig = new PolicyRig(Zone, "--domains", "file:" + domain.ToUpperInvariant());

        Assert.Equal(verdict, await rig.Try("192.0.2.10", "ann@" + domain));
        Assert.Equal("defer first-attempt", await rig.Try("203.0.113.9", "ann@" + domain));
        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.10", "ann@bounce.example.com"));
    }

    [Fact]
    public async Task A_resolver_that_drops_everything_costs_a_session_one_bounded_wait_and_leaves_plain_greylisting()
    {
        using var dns = new TestDns(Zone);
        using var scratch = new Scratch();
        using var backend = new MockBackend();
        dns.Drop();
        await using var mx = await TestDaemon.Start(
            backend, "--resolver", $"{dns.Endpoint}", "--domains", scratch.Write("domains", "example.com"));

        foreach (var reply in new[] { "451", "250" })
        {
            using var sender = await mx.Greeted("127.20.0.1");
            await sender.Expect("MAIL FROM:<ann@example.com>", "250");
            Assert.StartsWith(reply, await mx.AdvanceUntil(sender.Ask("RCPT TO:<bob@example.org>"), TimeSpan.FromSeconds(3)));
            await sender.Expect("RCPT TO:<carol@example.org>", reply);
            mx.Time.Advance(TestDaemon.PassTime);
        }
        await Wait.Until(() => dns.Dropped > 0);
    }

    [Fact]
    public async Task Suggest_does_not_join_attempts_that_lie_far_apart()
    {
        await using var rig = new PolicyRig(Zone);
        await rig.Try("203.0.113.1", "forged@bank.example");
        await rig.Try("203.0.113.1", "one@spam.example");
        rig.Wait("30h");
        await rig.Try("198.51.100.1", "two@spam.example");
        await rig.Try("192.0.4.1", "real@bank.example");
        rig.Wait("6m");
        await rig.Try("192.0.4.1", "real@bank.example");

        var output = new StringWriter();
        await Cli.RunAsync(["suggest", "--db", rig.Database], output, output, rig.Time);
        Assert.Equal("No sender domain stands out.\n", $"{output}");
    }

    [Fact]
    public async Task Suggest_names_the_pools_that_never_got_through_and_the_slow_domains_ready_to_append()
    {
        await using var rig = new PolicyRig(Zone);
        await rig.Try("192.0.2.1", "once@spam.example");
        await rig.Try("192.0.3.1", "ann@slow.example");
        await rig.Try("192.0.4.1", "ann@prompt.example");
        rig.Wait("6m");
        await rig.Try("192.0.4.1", "ann@prompt.example");
        for (var retry = 0; retry < 10; retry++, rig.Wait("10m"))
            await rig.Try($"203.0.{retry}.1", $"token{retry}@Pool.example");
        await rig.Try("192.0.3.1", "ann@slow.example");

        var text = await Suggest();
        var listed = DomainList.Read(text.Split('\n').Select((line, i) => new SourceLine("domains", i, line)));
        Assert.Equal(["pool.example", "slow.example"], listed.OrderBy(pair => pair.Value.Number).Select(pair => pair.Key.Value));
        Assert.Contains("1 never came, 0 delayed, longest wait 1h40m, tried from 10 networks", text);

        using var scratch = new Scratch();
        var rest = Assert.Single(
            JsonElement.Parse(await Suggest("--json", "--domains", scratch.Write("domains", "pool.example"))).EnumerateArray());
        Assert.Equal(
            ("slow.example", 106 * 60),
            (rest.GetProperty("domain").GetString(), rest.GetProperty("longest_wait").GetInt32()));

        async Task<string> Suggest(params string[] flags)
        {
            var output = new StringWriter();
            Assert.Equal(0, await Cli.RunAsync(["suggest", "--db", rig.Database, .. flags], output, output, rig.Time));
            return output.ToString();
        }
    }
}
