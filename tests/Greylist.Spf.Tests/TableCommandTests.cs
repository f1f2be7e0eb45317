using System.Text;

namespace Greylist.Spf.Tests;

public class TableCommandTests : CommandTest
{
    private const string Typo = "spfwalk: typo.example: 'ip4:192.0.2.9-all' is not a valid term; skipped\n";

    [Fact]
    public async Task Domains_on_standard_input_give_merged_networks_and_nothing_else() => Assert.Equal(
        new Outcome(0, "192.0.2.0/24\n198.51.100.1\n203.0.113.0/25\n2001:db8::/48\n", Typo),
        await Child.Feed("b.example\na.example\nmacro.example\ntypo.example\n", Program, "--resolver", $"{Dns.Endpoint}"));

    [Theory]
    [InlineData("-4", "192.0.2.0/24\n198.51.100.1\n")]
    [InlineData("-6", "2001:db8::/48\n")]
    public async Task One_family_can_be_chosen(string flag, string expected) =>
        Assert.Equal(expected, (await Spfwalk(flag, "a.example")).Succeeded().Output);

    [Fact]
    public async Task Nospamd_has_a_header_a_section_for_each_domain_and_the_local_additions_last()
    {
        var local = Folder.Write("local", "10.0.0.0/8 # ours\n!192.0.2.128/25\n");
        Assert.Equal(
            new Outcome(0, "", Typo),
            await Spfwalk("typo.example", "macro.example", "a.example", "-o", TablePath,
                "--local", local, "--operator", "noc@example.org\n1.2.3.4"));
        var lines = File.ReadAllLines(TablePath);
        Assert.Equal($"# Host: {Environment.MachineName}", lines[1]);
        Assert.Matches(@"^# Time: \d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$", lines[2]);
        Assert.Equal("""
            # Operator: noc@example.org\x0a1.2.3.4

            # a.example
            192.0.2.0/25
            198.51.100.1
            2001:db8::/48

            # macro.example (incomplete)
            #   exists:%{i}._spf.macro.example: depends on the client, so it cannot be listed

            # typo.example
            #   'ip4:192.0.2.9-all' is not a valid term; skipped

            # local additions
            10.0.0.0/8
            """, string.Join('\n', lines[3..]));
    }

    [Fact]
    public async Task Verbose_names_the_domain_of_each_note_and_sums_up() => Assert.Equal(
        "spfwalk: typo.example: 'ip4:192.0.2.9-all' is not a valid term; skipped\nspfwalk: 2 domains (2 ok), 3 networks\n",
        (await Spfwalk("-v", "typo.example", "a.example")).Succeeded().Error);

    [TheoryNeeding("script")]
    [InlineData("", true)]
    [InlineData("1", false)]
    public async Task A_terminal_gets_progress_notes_a_summary_and_colour(string noColor, bool coloured)
    {
        var command = $"TERM=xterm NO_COLOR={noColor} {Command} macro.example -o {TablePath}";
        var shown = (await Child.Run("script", "-qec", command, "/dev/null")).Output;
        Assert.Contains("walked 1 of 1 domains", shown);
        Assert.Contains("macro.example: incomplete: exists:", shown);
        Assert.Contains("1 domain (1 incomplete), 0 networks", shown);
        Assert.Equal(coloured, shown.Contains("\e[0m", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("iso-8859-1")]
    public async Task A_list_is_read_as_people_save_it(string name)
    {
        var encoding = Encoding.GetEncoding(name);
        File.WriteAllText(Folder["domains"], "# Caf\u00e9s\r\n\r\n  B\u00dcCHER.Example.  # books\r\n", encoding);
        Assert.Equal(new Outcome(0, "203.0.113.200\n", ""), await Spfwalk("-f", Folder["domains"]));
    }

    [Fact]
    public async Task An_entry_without_a_record_is_named_with_what_to_do()
    {
        var list = Folder.Write("domains", "b.example\nweb.example\n");
        var outcome = await Spfwalk("-f", list);
        Assert.Equal((3, "192.0.2.7\n203.0.113.0/25\n"), (outcome.ExitCode, outcome.Output));
        Assert.StartsWith($"spfwalk: {list}:2: web.example has no SPF record; list the domain in the Return-Path", outcome.Error);
    }

    [Theory]
    [InlineData("open.example", 3, "", "+all: dropped by the width guard")]
    [InlineData("open.example --allow-wide", 0, "0.0.0.0/0\n::/0\n", "")]
    [InlineData("b.example --shortest-v4 26", 3, "192.0.2.7\n", "wider than /26")]
    [InlineData("a.example --total-v6 /56", 3, "", "more IPv6 addresses than a /56")]
    [InlineData("typo.example --strict", 3, "", "permerror")]
    [InlineData("gone.example --format nft", 1, "", "no domain resolved")]
    public async Task Faults_are_always_printed_and_set_the_exit_code(string arguments, int code, string output, string error)
    {
        var outcome = await Spfwalk(arguments.Split(' '));
        Assert.Equal((code, output), (outcome.ExitCode, outcome.Output));
        Assert.Contains(error, outcome.Error);
    }

    [Theory]
    [InlineData("", "no domains to walk")]
    [InlineData("a.example --fromat pf", "'--fromat' is not an option")]
    [InlineData("a.example --fromat=pf", "did you mean '--format'? See 'spfwalk --help'.")]
    [InlineData("chekc --ip 192.0.2.1", "unknown command 'chekc'; did you mean 'check'?")]
    [InlineData("tree", "tree needs DOMAIN. See 'spfwalk tree --help'.")]
    [InlineData("check", "check needs --ip IP")]
    [InlineData("a.example --format 3", "--format: '3' is not one of pf, nospamd")]
    [InlineData("a.example --timeout 0", "--timeout: '0' is not between")]
    [InlineData("a.example --resolver dns.example", "--resolver: 'dns.example' is not ADDR:PORT")]
    [InlineData("a.example --exec true", "--exec needs -o")]
    [InlineData("ann@a.example", "is a mail address")]
    [InlineData("-f /nonexistent", "/nonexistent: no such file")]
    [InlineData("--diff tree a.example", "'--diff' does not go with spfwalk tree")]
    [InlineData("check --ip 1.2.3 --sender ann@a.example", "--ip: '1.2.3' is not an IP address")]
    public async Task A_usage_error_says_why_and_asks_nothing_of_dns(string arguments, string error)
    {
        var outcome = await Spfwalk(arguments.Split(' ', StringSplitOptions.RemoveEmptyEntries));
        Assert.Equal((2, ""), (outcome.ExitCode, outcome.Output));
        Assert.Contains(error, outcome.Error);
        Assert.Empty(Dns.Queries);
    }

    [Fact]
    public async Task Five_thousand_domains_take_a_query_each_and_share_the_rest()
    {
        var numbers = Enumerable.Range(0, 5000).ToList();
        Dns.Replace(string.Join('\n', numbers
            .Select(number => $"d{number}.example. TXT \"v=spf1 ip4:10.{number / 250}.{number % 250}.1 include:a.example\"")
            .Append(Zone)));
        var list = Folder.Write("domains", string.Join('\n', numbers.Select(number => $"d{number}.example")));
        Dns.Hold();
        var run = Spfwalk("-f", list);
        await Wait.Until(() => Dns.Queries.DistinctBy(query => query.Name).Count() >= DnsResolver.MostInFlight);
        var inFlight = Dns.Queries.DistinctBy(query => query.Name).Count();
        Dns.Release();
        Assert.Equal(DnsResolver.MostInFlight, inFlight);
        Assert.Equal(5003, (await run).Succeeded().Lines.Length);
        // A busy machine may make a few queries time out and go again.
        Assert.InRange(Dns.Queries.Count, 5002, 5002 + 4 * DnsResolver.MostInFlight);
    }
}
