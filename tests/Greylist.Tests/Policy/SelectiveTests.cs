using System.Text;
using Greylist.Policy;
using Xunit.Abstractions;

namespace Greylist.Tests.Policy;

public class SelectiveTests(ITestOutputHelper output)
{
    private const string Zone = """
        1.2.0.192.in-addr.arpa. PTR out.example.com.
        out.example.com. A 192.0.2.1
        2.2.0.192.in-addr.arpa. PTR out.example.com.
        3.2.0.192.in-addr.arpa. PTR 192-0-2-3.example.com.
        192-0-2-3.example.com. A 192.0.2.3
        4.2.0.192.in-addr.arpa. PTR abc.dsl.example.com.
        abc.dsl.example.com. A 192.0.2.4
        1.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2.ip6.arpa. PTR out.example.com.
        out.example.com. AAAA 2001:db8::1
        1.0.20.127.in-addr.arpa. PTR mx.example.com.
        mx.example.com. A 127.20.0.1
        pass.example. TXT "v=spf1 ip4:192.0.2.0/24 -all"
        fail.example. TXT "v=spf1 -all"
        soft.example. TXT "v=spf1 ~all"
        anyone.example. TXT "v=spf1 +all"
        """;

    private const string Stranger = "the HELO name of 192.0.2.1 is not in the domain of its reverse name";

    [TheoryNeeding("/usr/share/publicsuffix/public_suffix_list.dat")]
    [InlineData("192.0.2.1", "mx.example.com", "ann@none.example", null)]
    [InlineData("2001:db8::1", "MX.Example.COM.", "ann@none.example", null)]
    [InlineData("192.0.2.1", "out.example.com", "", null)]
    [InlineData("192.0.2.1", "localhost", "ann@pass.example", null)]
    [InlineData("192.0.2.1", "mx.example.net", "ann@none.example", Stranger)]
    [InlineData("192.0.2.1", "[192.0.2.1]", "ann@anyone.example", Stranger)]
    [InlineData("192.0.2.1", "out.example.com", "ann@fail.example", "the SPF record of fail.example does not allow 192.0.2.1")]
    [InlineData("192.0.2.1", "out.example.com", "ann@soft.example", "the SPF record of soft.example does not allow 192.0.2.1")]
    [InlineData("192.0.2.1", "out.example.com", "ann@broken.example", "DNS did not tell the SPF record of broken.example")]
    [InlineData("192.0.2.2", "out.example.com", "ann@pass.example", "out.example.com, does not resolve back to it")]
    [InlineData("192.0.2.3", "out.example.com", "ann@pass.example", "is made from its address")]
    [InlineData("192.0.2.4", "out.example.com", "ann@pass.example", "names a dial-up, DSL, cable or dynamic pool")]
    [InlineData("192.0.2.7", "out.example.com", "ann@pass.example", "192.0.2.7 has no reverse name")]
    public async Task A_client_passes_at_once_or_is_told_the_test_that_it_failed(
        string client, string helo, string from, string doubt)
    {
        await using var rig = new PolicyRig(Zone, "--selective");
        rig.Dns.Fail("broken.example");

        var verdict = await rig.Judge(new Attempt(Address.Parse(client), helo, new Mailbox(from), new Mailbox(Sender.To)));

        Assert.Equal(doubt is null ? Rule.PlausibleServer : Rule.FirstAttempt, verdict.Rule);
        Assert.Contains(doubt ?? "source=out.example.com", $"{verdict}");
    }

    [Fact]
    public async Task A_plausible_server_earns_no_trust_and_an_early_talker_is_none()
    {
        await using var rig = new PolicyRig(Zone, "--selective");
        await rig.AddSpamtrap("lure@example.org");
        var early = new Attempt(Address.Parse("192.0.2.1"), "out.example.com", new Mailbox(Sender.From), new Mailbox(Sender.To))
        {
            SpokeEarly = true,
        };

        Assert.Equal("defer early-talker", await rig.Try(early));
        Assert.Equal("admit plausible-server", await rig.Try("192.0.2.1", helo: "out.example.com"));
        Assert.Equal("converse unknown", rig.Route("192.0.2.1"));
        Assert.Equal("defer spamtrap", await rig.Try("192.0.2.1", to: "lure@example.org", helo: "out.example.com"));
        Assert.Equal("tarpit trapped", rig.Route("192.0.2.1"));
    }

    [Fact]
    public async Task The_look_ups_begin_with_the_connection_and_the_log_and_explain_give_the_reason()
    {
        using var dns = new TestDns(Zone);
        using var backend = new MockBackend();
        await using var mx = await TestDaemon.Start(backend, "--selective", "--resolver", $"{dns.Endpoint}");

        using var silent = await mx.Connect("127.20.0.1");
        await Wait.Until(() => dns.Queries.Any(query => query is { Name: "mx.example.com", Type: "A" }));
        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.21.0.7"));

        Assert.Equal(1, mx.Log.Count("admit rule=plausible-server source=mx.example.com"));
        Assert.Equal(1, mx.Log.Count("rule=first-attempt passes-in=5m why=127.21.0.7 has no reverse name"));
        Assert.Contains("because 127.21.0.7 has no reverse name", (await mx.Command("explain", "127.21.0.7")).Output);
    }

    [Fact]
    public async Task With_DNS_silent_a_client_is_greylisted_after_three_seconds_in_all()
    {
        await using var rig = new PolicyRig(Zone, "--selective", "--dnsbl", "bl.example.net");
        rig.Dns.Drop();
        var started = rig.Time.GetUtcNow();

        var verdict = rig.Try("192.0.2.1", helo: "out.example.com");
        await Wait.Until(async () =>
        {
            if (await Task.WhenAny(verdict, Task.Delay(50)) != verdict && rig.Time.GetUtcNow() - started < DnsBudget.Allowance)
                rig.Wait("1s");
            return verdict.IsCompleted;
        });

        Assert.Equal("defer first-attempt", await verdict);
    }

    /// <summary>The addresses are real hosts'. They appear only in PROXY headers and in a zone on loopback.</summary>
    [FactNeeding(Needs.SharedSenders, "/usr/share/publicsuffix/public_suffix_list.dat")]
    [Trait("Speed", "Slow")]
    public async Task Most_real_servers_of_the_corpus_pass_at_once_and_few_spam_hosts_do()
    {
        var rows = File.ReadLines(Repository.File($"{Needs.SharedSenders}/first-contacts.tsv")).Skip(1)
            .Select(line => line.Split('\t'))
            .Select(row => (Label: row[0], Address: row[1], Name: row[2], Confirmed: row[3] == "yes", Helo: row[4], Domain: row[5]))
            .ToList();
        var zone = new StringBuilder();
        foreach (var row in rows.Where(row => row.Name != "-"))
        {
            zone.Append(string.Join('.', Enumerable.Reverse(row.Address.Split('.')))).Append(".in-addr.arpa. PTR ");
            zone.Append(row.Name).Append(row.Confirmed ? $".\n{row.Name}. A {row.Address}\n" : ".\n");
        }
        using var dns = new TestDns(zone.ToString());
        using var backend = new MockBackend();
        using var mx = await DaemonProcess.Start(
            "--selective", "--backend", backend.Endpoint, "--resolver", $"{dns.Endpoint}", "--accept-proxy-from", "127.0.0.1");

        Dictionary<string, int> passed = new() { ["ham"] = 0, ["spam"] = 0 };
        foreach (var row in rows)
        {
            using var sender = await mx.Connect("127.0.0.1");
            await sender.Send($"PROXY TCP4 {row.Address} 127.0.0.1 40000 25\r\n");
            await sender.Greeted(row.Helo);
            passed[row.Label] += await sender.Mail(row.Domain == "-" ? "" : $"ann@{row.Domain}") is ['2', ..] ? 1 : 0;
        }

        var (ham, spam) = (rows.Count(row => row.Label == "ham"), rows.Count(row => row.Label == "spam"));
        var figures = $"{passed["ham"]} of {ham} real servers and {passed["spam"]} of {spam} spam hosts passed at once";
        output.WriteLine(figures);
        Assert.True(passed["ham"] >= 0.75 * ham && passed["spam"] <= 0.20 * spam, figures);
    }
}
