using System.Text;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Greylist.Monitoring.Events;
using Greylist.Runtime.Logging;

namespace Greylist.Tests.Monitoring;

/// <summary>What a client writes must stay text, wherever it is shown.</summary>
public sealed class HostileTextTests : IDisposable
{
    private const string Hostile = "EVIL|x\e[31m\v\u0085\u009b\u2028\u202e<script>alert('&')</script>$(id)";
    private const string Shown = @"x\x1b[31m\x0b\x85\x9b\u2028\u202e";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Hostile_names_and_addresses_stay_text_in_every_output()
    {
        var (port, events) = (Ports.Next(), scratch["events"]);
        using var backend = new MockBackend();
        await using var daemon = await TestDaemon.Start(
            backend, "--events", events, "--metrics", $"127.0.0.1:{port}", "--allowed-domains",
            scratch.Write("allowed", "example.org"),
            "--report-proc", $"echo 'register|ready'; cat >{scratch["heard"]}");
        var wire = Encoding.Latin1.GetString(Encoding.UTF8.GetBytes(Hostile));
        var (from, to) = ($"\"{wire}\"@example.com", $"\"{wire}\"@example.org");
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.1.1", from, to, helo: wire));
        var waiting = await daemon.Text("explain", "127.0.1.1");
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1", from, to, helo: wire));
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.2.1", from, $"\"{wire}\"@trap.example", helo: wire));
        using (var breaker = await daemon.Greeted("127.0.3.1"))
            await breaker.Expect("HELO x\rreport|0.7|1.0|smtp-in|timeout|00000000000000ff", "250");

        var lines = await Asking.LinesOnce(events, "link-disconnect", times: 5);
        Assert.All(lines, line => Assert.NotNull(EventLine.Parse(line).Event));
        Assert.All(
            lines.Where(line => line.Contains("|tx-mail|") || line.Contains("|tx-rcpt|")),
            line => Assert.Equal(9, line.Split('|').Length));
        Assert.DoesNotContain(lines, line => line.Contains("|timeout|"));

        var page = await daemon.Text("report");
        string[] showing =
        [
            daemon.Log.ToString(), string.Join('\n', lines),
            string.Join('\n', await Asking.LinesOnce(scratch["heard"], "disconnect", 5)),
            waiting, page, await daemon.Text("explain", "--recipient", "example.org"),
            (await Asking.Run("events", events)).Output,
            await daemon.Text("replay", events, "--no-dns"),
        ];
        Assert.All(showing, output => Assert.Contains(Shown, AssertPlain(output)));
        Assert.DoesNotContain("<script", page);
        Assert.Contains("&lt;script&gt;alert(&#39;&amp;&#39;)", page);
        Assert.DoesNotContain("greylist pause", waiting);

        string[] silent =
            [await daemon.Text("status"), (await Asking.Get(port, "/metrics")).Body, (await Asking.Get(port, "/health")).Body];
        Assert.All(silent, output => Assert.DoesNotContain("evil", output, StringComparison.OrdinalIgnoreCase));

        foreach (var command in (string[][])[["explain", "127.0.1.1"], ["replay", events, "--no-dns"], ["report"]])
            Assert.Contains("script", JsonNode.Parse(AssertPlain(await daemon.Text([.. command, "--json"]))).ToJsonString());
        Assert.Equal(
            4, JsonNode.Parse(AssertPlain((await Asking.Run("events", events, "--json")).Output))["sessions"].AsArray().Count);
        Assert.Equal($"\"{Hostile}\"@example.com", (string)(await daemon.Json("explain", "127.0.1.1"))["findings"][1]["sender"]);
    }

    [Theory]
    [InlineData("events")]
    [InlineData("replay", "--no-dns")]
    public async Task Another_servers_log_escapes_nothing_so_its_readers_do(params string[] command)
    {
        var log = scratch.Write("smtpd.log", $"""
            report|0.4|1.0|smtp-in|link-connect|1|{Hostile.Replace('|', '/')}|pass|192.0.2.1:1|192.0.2.25:25
            report|0.4|1.0|smtp-in|tx-mail|1|00000001|{Hostile}@example.com|ok
            report|0.4|1.0|smtp-in|tx-rcpt|1|00000001|bob@example.org|tempfail
            {Hostile}
            """);
        var outcome = (await Asking.Run([.. command, log])).Succeeded();
        Assert.Contains($"<EVIL|{Shown}", AssertPlain(outcome.Output));
        Assert.Contains(Shown, AssertPlain(outcome.Error));
    }

    [Fact]
    public void The_daemons_log_keeps_each_entry_on_one_line()
    {
        var output = new MemoryStream();
        using (var log = new DaemonLogger(
            output, TimeProvider.System, Microsoft.Extensions.Logging.LogLevel.Information, forJournal: true))
            log.Info($"{Hostile}\r\n<0>forged");
        Assert.Single(AssertPlain(Encoding.UTF8.GetString(output.ToArray())), '\n');
    }

    [TheoryNeeding("script")]
    [InlineData("NO_COLOR=", "", true)]
    [InlineData("NO_COLOR=1", "", false)]
    [InlineData("NO_COLOR=", "| cat", false)]
    public async Task Colour_appears_only_on_a_terminal_and_not_with_NO_COLOR(string variable, string pipe, bool coloured)
    {
        var command = $"TERM=xterm {variable} {DaemonProcess.Greylist} explain 192.0.2.1 --db {scratch["db"]} 2>/dev/null {pipe}";
        var output = (await Child.Run("script", "-qec", command, "/dev/null")).Succeeded().Output;
        Assert.Contains("converse rule=unknown", output);
        Assert.Equal(coloured, output.Contains("\e[33mconverse", StringComparison.Ordinal));
        Assert.Equal(coloured, Regex.IsMatch(output, @"\e\[\d*m"));
    }

    [Theory]
    [InlineData("status")]
    [InlineData("explain")]
    [InlineData("pause")]
    [InlineData("events")]
    [InlineData("replay")]
    [InlineData("report")]
    public async Task Each_help_has_an_example_and_offers_json(string command) =>
        Assert.Matches($@"(?s)Example:\s+greylist {command} .*--json", (await Asking.Run(command, "--help")).Succeeded().Output);

    private static string AssertPlain(string output)
    {
        Assert.DoesNotMatch(@"[\p{Cc}\p{Cf}\p{Zl}-[\n]]", output);
        return output;
    }
}
