using Greylist.Policy;

namespace Greylist.Tests.Policy;

public class GreylistingTests
{
    [Fact]
    public async Task Early_retries_do_not_restart_the_clock()
    {
        await using var rig = new PolicyRig();
        List<string> verdicts = [];
        for (var minute = 0; minute <= 5; minute++, rig.Wait("60s"))
            verdicts.Add(await rig.Try("192.0.2.1"));

        Assert.Equal(["defer first-attempt", .. Enumerable.Repeat("defer too-early", 4), "admit ripe"], verdicts);
    }

    [Theory]
    [InlineData("299999ms", "defer too-early")]
    [InlineData("5m", "admit ripe")]
    [InlineData("2d", "admit ripe")]
    [InlineData("2d1ms", "defer first-attempt")]
    public async Task A_triplet_is_ripe_from_passtime_to_greyexp(string wait, string verdict)
    {
        await using var rig = new PolicyRig();
        await rig.Try("192.0.2.1");
        rig.Wait(wait);

        Assert.Equal(verdict, await rig.Try("192.0.2.1"));
    }

    [Theory]
    [InlineData("2001:db8:1:1::a", "2001:db8:1:1::b", true)]
    [InlineData("2001:db8:1:1::a", "2001:db8:1:2::a", false)]
    [InlineData("2001:db8:1:1::a", "2001:db8:1:2::a", true, "--ipv6-prefix", "48")]
    [InlineData("192.0.2.1", "192.0.2.254", true)]
    [InlineData("192.0.2.1", "192.0.3.1", false)]
    [InlineData("192.0.2.1", "192.0.2.2", false, "--ipv4-prefix", "32")]
    public async Task A_retry_may_come_from_a_sibling_address(string first, string second, bool passes, params string[] flags)
    {
        await using var rig = new PolicyRig("", flags);
        await rig.Try(first);
        rig.Wait("5m");

        Assert.Equal(passes ? "admit ripe" : "defer first-attempt", await rig.Try(second));
    }

    [Theory]
    [InlineData("Ann@Example.COM", "ann@example.com.")]
    [InlineData("prvs=0123abcd=ann@example.com", "prvs=4567ef01=ann@example.com")]
    [InlineData("prvs=ann/0123abcd@example.com", "ann@example.com")]
    [InlineData("btv1==123abc==ann@example.com", "msprvs1=1964xyz=ann@example.com")]
    [InlineData("SRS0=HHH=TT=example.net=ann@example.com", "SRS0+jjj=TU=example.net=ann@example.com")]
    [InlineData(
        "SRS1=AAA=fwd.example==HHH=TT=example.net=ann@example.com",
        "SRS1=BBB=fwd.example==JJJ=TU=example.net=ann@example.com")]
    [InlineData("\"ann\"@bücher.example", "ann@xn--bcher-kva.example")]
    public void Case_spelling_and_stamps_are_left_out_of_the_key(string one, string other) =>
        Assert.Equal(new Mailbox(one), new Mailbox(other));

    [Theory]
    [InlineData("prvs=0123abcd=ann@example.com", "prvs=0123abcd=amy@example.com")]
    [InlineData("SRS0=HHH=TT=example.net=ann@example.com", "SRS0=HHH=TT=example.org=ann@example.com")]
    [InlineData("list=1@example.com", "list=2@example.com")]
    public void Different_senders_stay_different(string one, string other) =>
        Assert.NotEqual(new Mailbox(one), new Mailbox(other));

    [Fact]
    public async Task White_is_the_one_host_and_is_renewed_by_each_connection()
    {
        await using var rig = new PolicyRig();
        foreach (var client in new[] { "192.0.2.1", "2001:db8::1" })
        {
            await rig.Try(client);
            rig.Wait("5m");
            await rig.Try(client);
        }
        Assert.Equal(("converse unknown", "relay white"), (rig.Route("192.0.2.2"), rig.Route("2001:db8::2")));

        rig.Wait("35d");
        Assert.Equal("relay white", rig.Route("192.0.2.1"));
        rig.Wait("35d");
        Assert.Equal(("relay white", "converse unknown"), (rig.Route("192.0.2.1"), rig.Route("2001:db8::1")));

        await rig.Parts.Entries.FlushAsync();
        Assert.Equal(2, Assert.Single(await rig.Parts.Store.ReadEntriesAsync()).Passes);
    }

    [Fact]
    public async Task Nospamd_beats_a_blocklist_which_beats_white()
    {
        await using var rig = new PolicyRig("", "--nospamd", "file:192.0.2.1", "--blocklist", "file:192.0.2.0/24");
        await rig.Parts.Entries.DecideAsync(new Entry(EntryKind.White, "192.0.2.2", rig.Time.Now(), Entry.Never));

        Assert.Equal(
            ["relay nospamd", "tarpit blocklisted", "converse unknown"],
            new[] { "192.0.2.1", "192.0.2.2", "127.0.0.1" }.Select(rig.Route));
    }

    [Fact]
    public async Task Expired_rows_are_deleted_and_make_room_again()
    {
        await using var rig = new PolicyRig("", "--max-triplets-per-network", "450");
        await Task.WhenAll(Enumerable.Range(0, 500).Select(i => rig.Try("192.0.2.1", to: $"user{i}@example.org")));

        rig.Wait("3d");
        await Wait.Until(async () => await rig.Parts.Store.CountTripletsAsync() == 0);

        await rig.Try("192.0.2.1");
        Assert.Equal(1, await rig.Parts.Store.CountTripletsAsync());
    }
}
