namespace Greylist.Spf.Tests;

/// <summary>
/// Each format, read by the program that it is for. Firewalls are changed only in a namespace of the test's own.
/// </summary>
public class FormatTests : CommandTest
{
    private const string Probes = "192.0.2.7 203.0.113.5 203.0.113.200 2001:db8::25";

    [TheoryNeeding(Needs.Root, "unshare", "nft", "ipset")]
    [InlineData("nft", "nft -f", "nft get element inet greylist allow$family { $ip }")]
    [InlineData("ipset", "ipset restore -file", "ipset test allow$family $ip")]
    public async Task The_kernel_loads_each_table_in_place_of_the_one_before(string format, string load, string test)
    {
        // Overlapping domains, notes in comments, everything, and then one family left empty.
        Dns.Replace($"{Zone}\nlong.example. TXT \"v=spf1 exists:%{{i}}.{new string('x', 990)}.example\"");
        string[] runs = ["a.example b.example long.example typo.example", "open.example --allow-wide", "b.example"];
        foreach (var (index, domains) in runs.Index())
            (await Spfwalk($"{domains} --format {format} --name allow -o {Folder["table"]}{index}".Split(' '))).Succeeded();

        var outcome = await Child.Run("unshare", "-n", "sh", "-ec", $"""
            PATH=$PATH:/usr/sbin:/sbin
            for table in {Folder["table?"]}; do
                {load} $table
                for ip in {Probes}; do
                    case $ip in *:*) family=6;; *) family=4;; esac
                    if {test} >/dev/null 2>&1; then printf y; else printf n; fi
                done
                echo
            done
            """);
        Assert.Equal(new Outcome(0, "yyny\nyyyy\nyynn\n", ""), outcome);
    }

    [FactNeeding("postmap")]
    public async Task Postmap_finds_the_listed_addresses()
    {
        (await Refresh("typo.example", "--format", "postfix")).Succeeded();
        var configuration = Folder.Write("postfix/main.cf", "compatibility_level = 3.6\n");
        // Postfix waits for a main.cf that has only just been written.
        File.SetLastWriteTimeUtc(configuration, DateTime.UtcNow.AddMinutes(-1));
        Assert.Equal(
            new Outcome(0, "192.0.2.7\tpermit\n203.0.113.5\tpermit\n2001:db8::25\tpermit\n", ""),
            await Child.Feed(
                Probes.Replace(' ', '\n') + "\n", "postmap", "-c", Folder["postfix"], "-q", "-", $"cidr:{TablePath}"));
    }

    [Fact]
    public async Task Json_has_the_merged_table_and_each_domain() => Assert.Equal(
        Compact("""
            {"version": 1, "name": "nospamd", "ipv4": ["192.0.2.7", "203.0.113.0/25"], "ipv6": [], "domains": [
              {"domain": "b.example", "status": "ok", "addresses": ["192.0.2.7", "203.0.113.0/25"], "notes": []},
              {"domain": "web.example", "status": "no-record", "addresses": [],
               "notes": [{"kind": "no-record", "text": "web.example has no SPF record"}]}], "local": []}
            """),
        Compact((await Spfwalk("web.example", "b.example", "--format", "json")).Output));
}
