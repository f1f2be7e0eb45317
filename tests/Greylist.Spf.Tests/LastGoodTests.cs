using System.Text.Json.Nodes;

namespace Greylist.Spf.Tests;

public class LastGoodTests : CommandTest
{
    private string StatePath => TablePath + ".state";

    [Fact]
    public async Task A_failure_deep_in_one_tree_keeps_that_domain_while_the_others_move_on()
    {
        (await Refresh()).Succeeded();
        Dns.Replace(Zone.Replace("203.0.113.0/25", "203.0.113.128/25"));
        Dns.Fail("_spf.a.example");
        var outcome = await Refresh();
        Assert.Equal(3, outcome.ExitCode);
        Assert.Contains("a.example: include:_spf.a.example: DNS failed for TXT _spf.a.example", outcome.Error);
        Assert.Equal(["192.0.2.0/24", "198.51.100.1", "2001:db8::/48", "192.0.2.7", "203.0.113.128/25"], Entries);
        Assert.Matches(
            @"# a.example \(stale\)\n.*\n#   stale: keeping the addresses of 20.* until 20", File.ReadAllText(TablePath));

        Dns.Heal();
        Assert.Equal(new Outcome(0, "", ""), await Refresh());
        Assert.DoesNotContain("stale", File.ReadAllText(TablePath));
    }

    [Fact]
    public async Task An_outage_does_not_shrink_the_table()
    {
        (await Refresh()).Succeeded();
        var before = Entries;
        Dns.Drop();
        Assert.Equal(1, (await Refresh("--timeout", "100ms")).ExitCode);
        Assert.Equal(before, Entries);
    }

    [Fact]
    public async Task Last_good_addresses_are_kept_for_seven_days_from_the_last_success()
    {
        (await Refresh()).Succeeded();
        Dns.Fail("a.example");
        AgeFirstDomain(TimeSpan.FromDays(6.9));
        await Refresh();
        Assert.Contains("198.51.100.1", Entries);

        AgeFirstDomain(TimeSpan.FromDays(0.2));
        await Refresh("--keep", "8d");
        Assert.Contains("198.51.100.1", Entries);
        Assert.Contains("are older than 7d and are no longer kept", (await Refresh()).Error);
        Assert.Equal(["192.0.2.7", "203.0.113.0/25"], Entries);
    }

    [Fact]
    public async Task A_table_is_left_alone_when_there_is_nothing_to_put_in_it()
    {
        Folder.Write("nospamd", "192.0.2.1\n");
        Dns.Fail();
        Assert.Equal(1, (await Refresh("--local", Folder.Write("local", "10.0.0.1"))).ExitCode);
        Assert.Equal("192.0.2.1\n", File.ReadAllText(TablePath));
    }

    [Theory]
    [InlineData("""{"version": 2}""", "written by a newer spfwalk")]
    [InlineData("""{"version": 1, "domains": [""", "damaged")]
    [InlineData("""{"version": 1, "domains": [{"domain": "a.example", "addresses": [null]}]}""", "damaged")]
    public async Task A_state_that_is_not_understood_is_refused_untouched(string state, string error)
    {
        File.WriteAllText(StatePath, state);
        var outcome = await Refresh();
        Assert.Equal((1, state, false), (outcome.ExitCode, File.ReadAllText(StatePath), File.Exists(TablePath)));
        Assert.Contains(error, outcome.Error);
    }

    [Fact]
    public async Task A_state_of_version_1_is_read()
    {
        File.WriteAllText(StatePath, """
            {"version": 1, "format": "nospamd", "name": "nospamd", "exec": "unused", "local": [],
             "domains": [{"domain": "a.example", "lastGood": "2026-01-02T03:04:05Z", "addresses": ["10.1.0.0/16"]}]}
            """);
        Dns.Fail("a.example");
        Assert.Contains("keeping the addresses of 2026-01-02T03:04:05Z", (await Refresh("--keep", "3650d")).Error);
        Assert.Contains("10.1.0.0/16", Entries);
    }

    private void AgeFirstDomain(TimeSpan by)
    {
        var state = JsonNode.Parse(File.ReadAllText(StatePath));
        state["domains"][0]["lastGood"] = (DateTimeOffset)state["domains"][0]["lastGood"] - by;
        File.WriteAllText(StatePath, state.ToJsonString());
    }
}
