namespace Greylist.Spf.Tests;

/// <summary>check, tree, why and help.</summary>
public class InspectionTests : CommandTest
{
    [Theory]
    [InlineData("198.51.100.1", "ann@a.example", 0,
        "pass\n  a.example: include:_spf.a.example\n  _spf.a.example: ip4:198.51.100.1\n")]
    [InlineData("10.0.0.1", "<>", 0, "fail\n  b.example: -all\n  explanation: 10.0.0.1 is not ours\n")]
    [InlineData("10.0.0.1", "ann@open.example", 0, "pass\n  open.example: +all\n")]
    [InlineData("10.0.0.1", "ann@web.example", 0, "none\n  web.example has no SPF record\n")]
    [InlineData("10.0.0.1", "ann@typo.example", 0,
        "permerror\n  in the record of typo.example, 'ip4:192.0.2.9-all' is not a valid term\n")]
    [InlineData("10.0.0.1", "ann@down.example", 1, "temperror\n  DNS failed for TXT down.example")]
    public async Task Check_prints_the_result_first(string ip, string sender, int code, string start)
    {
        Dns.Fail("down.example");
        var outcome = await Spfwalk("check", "--ip", ip, "--sender", sender, "--helo", "b.example");
        Assert.Equal(code, outcome.ExitCode);
        Assert.StartsWith(start, outcome.Output);
    }

    [Theory]
    [InlineData("ptr -all", "temperror")]
    [InlineData("-all exp=slow.example", "fail")]
    public async Task Running_out_of_time_is_a_temperror_unless_only_the_explanation_is_missing(string terms, string result)
    {
        using var lab = new Lab(Lab.Txt("example.com", terms));
        using var deadline = new CancellationTokenSource();
        lab.Server.Drop("slow.example");
        lab.Server.Drop(type: "PTR");
        var check = HostCheck.RunAsync(
            new Lookups(lab.Resolver, SpfRules.Strict, deadline.Token),
            WidthGuard.Off, Address.Parse("192.0.2.1"), Sender.From("", "example.com"), lab.Clock);
        await Wait.Until(() => lab.Server.Dropped > 0);
        await deadline.CancelAsync();
        Assert.Equal(result, $"{(await check).Result}", ignoreCase: true);
    }

    [Fact]
    public async Task Tree_draws_terms_with_their_cost_and_problems()
    {
        Dns.Replace(Zone + "\ntop.example. TXT \"v=spf1 include:a.example oops include:macro.example -all\"");
        Assert.Equal("""
            top.example  (incomplete, 4 look-ups, 3 networks)
            │ ! 'oops' is not a valid term; skipped
            ├─ include:a.example  (2 look-ups)
            │  ├─ ip4:192.0.2.0/24
            │  ├─ include:_spf.a.example  (1 look-up)
            │  │  ├─ ip6:2001:db8::/48
            │  │  └─ ip4:198.51.100.1
            │  └─ -all
            ├─ include:macro.example  (2 look-ups)
            │  ├─ exists:%{i}._spf.macro.example  (1 look-up)
            │  │  ! depends on the client, so it cannot be listed
            │  └─ ~all
            └─ -all

            """, (await Spfwalk("tree", "top.example")).Succeeded().Output);
    }

    [Fact]
    public async Task Why_names_every_domain_and_line_that_lists_an_address()
    {
        var local = Folder.Write("local", "\n192.0.2.0/28");
        Assert.Equal($"""
            192.0.2.7 is listed by a.example
              a.example: ip4:192.0.2.0/24
            192.0.2.7 is listed by b.example
              b.example: ip4:192.0.2.7
            192.0.2.7 is listed by {local}:2 (192.0.2.0/28)

            """, (await Spfwalk("why", "192.0.2.7", "b.example", "a.example", "--local", local)).Succeeded().Output);
    }

    [Fact]
    public async Task Why_says_where_an_unlisted_address_might_still_pass() => Assert.Equal(
        new Outcome(
            1, "10.0.0.1 is not listed\n  it may still pass for these, which cannot be listed in full: macro.example\n", ""),
        await Spfwalk("why", "10.0.0.1", "a.example", "macro.example"));

    [Fact]
    public async Task Why_does_not_call_an_address_listed_that_was_kept_out_of_the_table()
    {
        (await Refresh("--local", Folder.Write("local", "!198.51.100.1"))).Succeeded();

        var outcome = await Spfwalk("why", "198.51.100.1", "-o", TablePath);

        Assert.Equal(1, outcome.ExitCode);
        Assert.StartsWith("198.51.100.1 is not in the table", outcome.Lines[^1]);
    }

    [Fact]
    public async Task Why_explains_a_stale_entry_of_a_table()
    {
        (await Refresh()).Succeeded();
        Dns.Fail("a.example");
        Assert.StartsWith(
            "198.51.100.1 is listed by a.example\n  it is in the table from the walk of 20",
            (await Spfwalk("why", "198.51.100.1", "-o", TablePath)).Succeeded().Output);
    }

    [Theory]
    [InlineData("check --ip 192.0.2.7 --helo b.example", """
        {"version": 1, "result": "pass", "ip": "192.0.2.7", "domain": "b.example", "lookups": 0,
         "chain": [{"domain": "b.example", "term": "ip4:192.0.2.7"}], "problem": null, "explanation": null}
        """)]
    [InlineData("tree xn--bcher-kva.example", """
        {"version": 1, "domain": "xn--bcher-kva.example", "status": "ok", "record": "v=spf1 ip4:203.0.113.200", "lookups": 0,
         "notes": [], "terms": [{"term": "ip4:203.0.113.200", "record": null, "lookups": 0, "notes": [], "terms": []}]}
        """)]
    [InlineData("why 198.51.100.1 a.example", """
        {"version": 1, "ip": "198.51.100.1", "listed": true, "domains": [{"domain": "a.example", "chain": [
           {"domain": "a.example", "term": "include:_spf.a.example"}, {"domain": "_spf.a.example", "term": "ip4:198.51.100.1"}],
         "lastGood": null}], "local": null, "localLine": null, "incomplete": []}
        """)]
    public async Task Each_prints_json(string arguments, string expected) =>
        Assert.Equal(Compact(expected), Compact((await Spfwalk([.. arguments.Split(' '), "--json"])).Succeeded().Output));

    [Theory]
    [InlineData("")]
    [InlineData("check")]
    [InlineData("tree")]
    [InlineData("why")]
    public async Task Each_help_has_an_example_and_every_option_is_in_the_manual(string command)
    {
        var help = (await Child.Run(Program, $"{command} --help".Trim().Split(' '))).Succeeded().Output;
        var manual = File.ReadAllText(Repository.File("docs/spfwalk.md"));
        Assert.Contains($"Examples:\n  spfwalk {command}", help);
        Assert.All(
            help.Split().Where(word => word.StartsWith("--", StringComparison.Ordinal)),
            option => Assert.Contains(option, manual));
    }

    [Fact]
    public async Task Version_is_printed() =>
        Assert.Matches(@"^\d+\.\d+\.\d+\n$", (await Child.Run(Program, "--version")).Succeeded().Output);
}
