namespace Greylist.Tests.Policy;

[Trait("Speed", "Slow")]
public class FloodTests
{
    [Fact]
    public async Task A_flood_that_never_retries_earns_nothing_for_itself_or_its_network()
    {
        await using var rig = new PolicyRig();
        await Task.WhenAll(Enumerable.Range(0, 520).Select(i => rig.Try("192.0.2.66", to: $"user{i}@example.org")));
        rig.Wait("10m");

        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.66", to: "new@example.org"));
        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.67", "cy@example.net"));
        Assert.Equal("converse unknown", rig.Route("192.0.2.66"));
    }

    [Fact]
    public async Task A_flood_is_capped_and_neither_starves_nor_pushes_out_anyone()
    {
        await using var rig = new PolicyRig("", "--max-triplets-per-network", "50", "--max-triplets", "60");
        string[] real = ["198.51.100.1", "192.0.2.7", "203.0.113.1"];
        var floods = new Func<int, Task<string>>[]
        {
            i => rig.Try("192.0.2.66", to: $"random{i}@example.net"),
            i => rig.Try($"2001:db8:{i:x}::1", $"ann@{i}.example.com"),
            i => rig.Try($"203.0.113.{2 + (i % 250)}", to: $"random{i}@example.net"),
        };
        foreach (var (client, flood) in real.Zip(floods))
        {
            Assert.Equal("defer first-attempt", await rig.Try(client));
            var verdicts = await Task.WhenAll(Enumerable.Range(0, 1500).Select(flood));
            Assert.Equal(["defer first-attempt"], verdicts.Distinct());
        }
        Assert.Equal(60, await rig.Parts.Store.CountTripletsAsync());

        rig.Wait("5m");
        Assert.Equal("defer first-attempt", await rig.Try("2001:db8:fff::1"));
        foreach (var client in real)
            Assert.Equal("admit ripe", await rig.Try(client));
    }

    [Fact]
    public async Task Every_recipient_of_a_list_server_is_ripe_at_the_first_retry()
    {
        await using var rig = new PolicyRig();
        var recipients = Enumerable.Range(0, 5000).Select(i => $"user{i}@example.org").ToList();
        await Task.WhenAll(recipients.Select(to => rig.Try("192.0.2.25", to: to)));
        rig.Wait("5m");

        var lookups = await Task.WhenAll(recipients.Select(to => rig.Parts.Store.PeekAsync(
            rig.Parts.Options.RowFor(new(Address.Parse("192.0.2.25"), "", new(Sender.From), new(to)), rig.Time.GetUtcNow()))));
        Assert.DoesNotContain(lookups, lookup => lookup.IsNew);
        Assert.Equal("admit ripe", await rig.Try("192.0.2.25", to: recipients[^1]));
    }
}
