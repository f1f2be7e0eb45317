using Greylist.Lists;
using Microsoft.Extensions.Time.Testing;
using static Greylist.Tests.Lists.ListServer;

namespace Greylist.Tests.Lists;

public sealed class SpamdListsTests : IDisposable
{
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);
    private static readonly string TwoMegabytes = string.Concat(Enumerable.Repeat("198.51.100.1\n", 170_000));

    private static readonly Dictionary<string, (byte[] Response, string Fault)> BadDownloads = new()
    {
        ["error status"] = (Raw("503 Busy\r\nContent-Length: 13\r\n\r\n198.51.100.1\n"), "HTTP status 503"),
        ["no answer"] = ([], "127.0.0.1: "),
        ["endless redirect"] =
            (Raw("302 Found\r\nLocation: /list\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"), "HTTP status 302"),
        ["empty"] = (Ok(""), "the list is empty"),
        ["only comments"] = (Ok("# back soon\n"), "the list is empty"),
        ["only prose"] = (Ok("Rate limit exceeded\n"), "no line holds an address"),
        ["web page"] = (Ok("\n<!DOCTYPE html>\n<p>Denied for\n198.51.100.1\n"), "bad:2: this is a web page"),
        ["everyone"] = (Ok("0.0.0.0/0\n"), "covers every IPv4 address"),
        ["cut before its length"] = (Ok("198.51.100.0/24\n")[..^2], "cut short"),
        ["cut between chunks"] = (Raw("200 OK\r\nTransfer-Encoding: chunked\r\n\r\nd\r\n198.51.100.1\n\r\n"), "cut short"),
        ["cut without a length"] = (Raw("200 OK\r\n\r\n198.51.100.0/2"), "in the middle of a line"),
        ["cut gzip"] = (Ok(Gzip(TwoMegabytes[..130_000])[..^30]), "gzip data is cut short"),
        ["too large by its length"] = (Ok(TwoMegabytes), "limit of 1 MB"),
        ["too large without a length"] = (Raw("200 OK\r\n\r\n" + TwoMegabytes), "limit of 1 MB"),
        ["too large unpacked"] = (Ok(Gzip(TwoMegabytes)), "unpacked, the list is larger than the limit of 1 MB"),
    };

    private readonly Scratch scratch = new();
    private readonly FakeTimeProvider time = new();
    private readonly MemoryLog log = new();
    private readonly ListServer server = new() { Response = Ok("192.0.2.0/24\n") };
    private SpamdLists lists;

    public static TheoryData<string> BadDownloadNames => [.. BadDownloads.Keys];

    private string InForce => string.Join("; ", lists.Blocklists.Select(list => $"{list.Name}: {list.Addresses}"));

    public void Dispose()
    {
        server.Dispose();
        scratch.Dispose();
    }

    [Theory]
    [MemberData(nameof(BadDownloadNames))]
    public async Task A_bad_download_keeps_the_last_good_list_even_through_a_restart(string name)
    {
        await Start(server.Fields);

        server.Response = BadDownloads[name].Response;
        await Poll(after: Hour);
        Assert.Contains(BadDownloads[name].Fault, Fault("bad"));
        Assert.Equal("bad: 192.0.2.0/24", InForce);

        Open();
        Assert.Equal("bad: 192.0.2.0/24", InForce);
        Assert.Single(Directory.GetFiles(scratch["saved"]));
    }

    [Fact]
    public async Task Lists_are_fetched_on_schedule_on_request_and_sooner_after_a_failure()
    {
        await Start(server.Fields);
        var first = lists.Blocklists[0].Addresses;
        await Poll(after: Hour - TimeSpan.FromSeconds(1));
        Assert.Equal(1, server.Requests);
        await Poll(after: TimeSpan.FromSeconds(1));
        Assert.Equal(2, server.Requests);
        Assert.Same(first, lists.Blocklists[0].Addresses);

        server.Response = Ok("");
        lists.RequestReload();
        await Poll();
        Assert.NotNull(Fault("bad"));

        server.Response = Ok("203.0.113.1");
        await Poll(after: TimeSpan.FromMinutes(5));
        Assert.Equal(("bad: 203.0.113.1", null), (InForce, Fault("bad")));
    }

    [Fact]
    public async Task A_login_is_sent_to_the_server_and_never_logged()
    {
        server.Response = Raw("403 No\r\n\r\n");

        await Start(server.Fields.Replace("file=", @"file=ann\csecret@", StringComparison.Ordinal));

        Assert.Contains("Authorization: Basic YW5uOnNlY3JldA==", server.Heard);
        Assert.Equal((1, 0), (log.Count("HTTP status 403"), log.Count("secret")));
    }

    [Fact]
    public async Task A_download_that_hangs_is_given_up()
    {
        server.Response = null;
        Write(server.Fields);
        Open();
        lists.Poll(default);
        await Wait.Until(() => server.Requests == 1);

        time.Advance(TimeSpan.FromMinutes(5));
        await lists.SettleAsync();

        Assert.Equal("no whole list came within 5m", Fault("bad"));
    }

    [Fact]
    public async Task A_black_list_waits_for_its_white_list_and_then_keeps_the_last_good_one()
    {
        using var friends = new ListServer { Response = Ok("") };
        await Start(server.Fields, $"friends:white:{friends.Fields}");
        Assert.Equal(("", "not in force until its white list friends has loaded"), (InForce, Fault("bad")));

        friends.Response = Ok("192.0.2.0/25\n");
        await Poll(after: Hour);
        Assert.Equal("bad: 192.0.2.128/25", InForce);

        (server.Response, friends.Response) = (Ok("192.0.2.0/23\n"), Ok(""));
        await Poll(after: Hour);
        Assert.Equal("bad: 192.0.2.128/25 192.0.3.0/24", InForce);
    }

    [Fact]
    public async Task Gzip_of_several_members_is_read_with_ranges_holes_and_stray_lines()
    {
        server.Response = Ok([.. Gzip("Our list\n192.0.2.8 - 192.0.2.11 ; seen\n"), .. Gzip("2001:db8::/32\n!192.0.2.8/31\n")]);

        await Start(server.Fields);

        Assert.Equal("bad: 192.0.2.10/31 2001:db8::/32", InForce);
        Assert.Equal(1, log.Count("bad:1: "));
    }

    [Fact]
    public void No_cut_of_a_gzip_file_is_taken_for_whole()
    {
        var whole = Gzip(string.Concat(Enumerable.Range(0, 200).Select(host => $"192.0.2.{host}\n")));

        Assert.Equal(200, PackedList.Lines(new MemoryStream(whole), "list", 1).Count());
        Assert.All(
            Enumerable.Range(2, whole.Length - 2),
            length => Assert.Throws<InputException>(() => PackedList.Lines(new MemoryStream(whole[..length]), "list", 1)));
    }

    [Theory]
    [InlineData("echo 198.51.100.1; echo broken >&2; exit 3", "ended with status 3: broken")]
    [InlineData("true", "the list is empty")]
    [InlineData("exec yes 198.51.100.1", "limit of 1 MB")]
    public async Task A_command_is_run_without_a_shell_and_its_failure_keeps_the_list(string script, string fault)
    {
        await Start($"method=exec:file=sh {scratch.Write("list.sh", "echo $1 | gzip")}  192.0.2.7 ; $(false)");
        Assert.Equal("bad: 192.0.2.7", InForce);

        scratch.Write("list.sh", script);
        await Poll(after: Hour);

        Assert.Contains(fault, Fault("bad"));
        Assert.Equal("bad: 192.0.2.7", InForce);
    }

    [Theory]
    [InlineData("method=ftp:file=127.0.0.1/list", "ftp is not supported")]
    [InlineData("method=exec:file=/no/such/program", "'/no/such/program' cannot be run: No such file")]
    public async Task A_source_that_cannot_work_is_a_fault_of_its_list_alone(string fields, string fault)
    {
        await Start(fields, $"good:black:msg=\"No\":{server.Fields}");

        Assert.Contains(fault, Fault("bad"));
        Assert.Equal("good: 192.0.2.0/24", InForce);
    }

    [Fact]
    public async Task A_local_file_is_followed_and_is_emptied_only_on_request()
    {
        File.WriteAllBytes(scratch["list"], Gzip("192.0.2.1\n"));
        await Start("file=list");
        Assert.Equal("bad: 192.0.2.1", InForce);

        await Change("list", "192.0.2.2\n");
        await Change("list", "");
        Assert.Equal("bad: 192.0.2.2", InForce);

        lists.RequestReload();
        await Poll();
        Assert.Equal("bad: ", InForce);
    }

    [Fact]
    public async Task The_file_itself_is_followed_and_a_broken_one_changes_nothing()
    {
        await Start(server.Fields);

        await Change("spamd.conf", "all:typo");
        Assert.Contains("no list named 'typo'", Fault(scratch["spamd.conf"]));
        Assert.Equal("bad: 192.0.2.0/24", InForce);

        scratch.Write("message", "First");
        await Change("spamd.conf", $"all:bad\nbad:black:msg=message:{server.Fields}");
        await Change("message", "Second");
        Assert.Equal(("Second", 1), (lists.Blocklists[0].Message, server.Requests));

        await Change("spamd.conf", "all:");
        Assert.Empty(lists.Blocklists);
    }

    [Fact]
    public async Task A_missing_local_file_stops_the_start_but_a_folder_that_cannot_be_written_does_not()
    {
        Assert.Equal(
            $"{scratch["gone"]}: no such file", (await Assert.ThrowsAsync<InputException>(() => Start("file=gone"))).Message);

        scratch.Write("saved", "a file where the folder should be");
        await Start(server.Fields);

        Assert.Equal(("bad: 192.0.2.0/24", 1), (InForce, log.Count("will not outlast a restart")));
    }

    private string Fault(string name) => lists.Statuses.Single(status => status.Name == name).Fault;

    private void Write(string fields, string second = "") =>
        scratch.Write("spamd.conf", $"all:bad:{second.Split(':')[0]}\nbad:black:msg=\"No\":{fields}\n{second}");

    private void Open() => lists = new SpamdLists(scratch["spamd.conf"], new FeedOptions(scratch["saved"], Hour, 1), time, log);

    private Task Start(string fields, string second = "")
    {
        Write(fields, second);
        Open();
        return Poll();
    }

    private Task Poll(TimeSpan after = default)
    {
        time.Advance(after);
        lists.Poll(default);
        return lists.SettleAsync().WaitAsync(Wait.Limit);
    }

    /// <summary>A change counts once two polls have seen it.</summary>
    private async Task Change(string name, string text)
    {
        scratch.Write(name, text);
        await Poll();
        await Poll();
    }
}
