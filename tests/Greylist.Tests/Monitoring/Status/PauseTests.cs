namespace Greylist.Tests.Monitoring.Status;

/// <summary>A log-in code is good for five minutes, and so cannot wait for a retry.</summary>
public sealed class PauseTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Theory]
    [InlineData("Bob@Example.ORG", "bob@example.org", "451 451")]
    [InlineData("@example.org", "@example.org", "250 451")]
    [InlineData("example.org", "@example.org", "250 451")]
    [InlineData(null, "everyone", "250 250")]
    public async Task A_pause_lets_a_first_attempt_in_at_once_until_it_ends(string recipient, string shown, string others)
    {
        backend.Script = command => command.StartsWith("RCPT", StringComparison.Ordinal) ? "250 Ok" : null;
        await using var daemon = await TestDaemon.Start(backend);
        var text = await daemon.Text(["pause", .. recipient is null ? [] : (string[])[recipient], "--for", "10m"]);
        Assert.Equal($"Greylisting is paused for:\n  {shown}  until 2026-03-01 12:10:00 UTC\n", text);

        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));
        var (colleague, stranger) =
            (await daemon.Attempt("127.0.1.1", to: "cy@example.org"), await daemon.Attempt("127.0.1.1", to: "cy@example.net"));
        Assert.Equal(others, $"{colleague[..3]} {stranger[..3]}");
        Assert.Contains($"Pauses\n  {shown}  until", await daemon.Text("status"));

        daemon.Time.Advance(TimeSpan.FromMinutes(10));
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.1.1"));
        Assert.Equal("No pause is in force.\n", await daemon.Text("pause", "--list"));
    }

    [Fact]
    public async Task Pauses_can_be_shortened_ended_and_begun_again_within_one_instant()
    {
        await using var daemon = await TestDaemon.Start(backend);
        await daemon.Text("pause", "cy@example.org");
        await daemon.Text("pause", Sender.To, "--for", "2h");
        var pauses = (await daemon.Json("pause", Sender.To, "--for", "1m"))["pauses"].AsArray();
        Assert.Equal([1, 10], pauses.Select(pause => (((DateTimeOffset)pause["until"]) - daemon.Time.GetUtcNow()).TotalMinutes));

        Assert.Single((await daemon.Json("pause", Sender.To, "--end"))["pauses"].AsArray());
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.1.1"));
        Assert.Contains("there is no pause for bob@example.org", (await daemon.Command("pause", Sender.To, "--end")).Error);

        await daemon.Text("pause", Sender.To);
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));
        Assert.Equal("No pause is in force.\n", await daemon.Text("pause", "--end"));
    }

    [Fact]
    public async Task Without_a_backend_a_pause_says_so_instead_of_pretending()
    {
        await using var daemon = await TestDaemon.Start();
        var refused = await daemon.Command("pause");
        Assert.Equal(1, refused.ExitCode);
        Assert.Contains("a pause needs a backend", refused.Error);
        Assert.Empty((await daemon.Json("pause", "--list"))["pauses"].AsArray());

        await daemon.Stop();
        Assert.Matches("no daemon answers.*needs a backend", (await daemon.Command("pause")).Succeeded().Error);
    }

    [Theory]
    [InlineData("is not a duration", "--for", "10")]
    [InlineData("longer than zero", "--for", "0")]
    [InlineData("at most 30d", "--for", "31d")]
    [InlineData("only one of", "--for", "1m", "--end")]
    [InlineData("neither a recipient", "10m")]
    [InlineData("neither a recipient", "*@example.org")]
    [InlineData("neither a recipient", "")]
    public async Task A_pause_that_makes_no_sense_is_a_usage_error(string message, params string[] arguments)
    {
        var outcome = await Asking.Run(["pause", .. arguments, "--db", scratch["db"]]);
        Assert.Equal((2, false), (outcome.ExitCode, File.Exists(scratch["db"])));
        Assert.Contains(message, outcome.Error);
    }

    [Fact]
    public async Task A_code_also_gets_in_by_a_listed_domain_an_exemption_or_a_short_wait()
    {
        using var dns = new TestDns("codes.example. 300 IN TXT \"v=spf1 ip4:127.0.1.0/24 -all\"\n");
        await using var daemon = await TestDaemon.Start(
            backend, "--passtime", "30s", "--resolver", $"{dns.Endpoint}",
            "--domains", scratch.Write("domains", "codes.example"),
            "--exempt-recipients", scratch.Write("exempt", "cy@example.org"));

        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1", from: "login@codes.example"));
        Assert.StartsWith("250", await daemon.Attempt("127.0.2.1", to: "cy@example.org"));
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.3.1"));
        daemon.Time.Advance(TimeSpan.FromSeconds(30));
        Assert.StartsWith("250", await daemon.Attempt("127.0.3.1"));
    }

    [Fact]
    public async Task Observing_decides_and_logs_but_defers_and_tarpits_nobody()
    {
        await using var daemon = await TestDaemon.Start(backend, "--observe", "--blocklist", scratch.Write("bad", "127.0.3.1"));
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));
        Assert.StartsWith("250", await daemon.Attempt("127.0.3.1"));

        Assert.Equal(2, backend.Messages.Count);
        Assert.Equal(
            (1, 1), (daemon.Log.Count("rule=first-attempt would=defer"), daemon.Log.Count("rule=blocklisted would=tarpit")));
        Assert.Matches("(?s)Only observing.*observed refusals +2\n", await daemon.Text("status"));
        Assert.Contains("only observing, so it is let in", await daemon.Text("explain", "127.0.3.1"));
        var total = (await daemon.Json("report"))["total"];
        Assert.Equal(
            (2, 0, 0, 0), ((int)total["observed"], (int)total["straight"], (int)total["deferred"], (int)total["never_retried"]));
    }
}
