using System.Net;
using Greylist.Monitoring.Status;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Monitoring.Status;

public sealed class MetricsTests : IDisposable
{
    private readonly int port = Ports.Next();
    private readonly MockBackend backend = new();
    private readonly Scratch scratch = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task Metrics_count_verdicts_tables_and_delays()
    {
        await using var daemon = await Start();
        await daemon.Ripen("127.0.1.1");
        daemon.Time.Advance(TimeSpan.FromMinutes(2));
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));

        var lines = (await Asking.Get(port, "/metrics")).Body.Split('\n');
        Assert.Subset(lines.ToHashSet(), new HashSet<string>
        {
            """greylist_verdicts_total{outcome="defer",rule="first-attempt"} 1""",
            """greylist_verdicts_total{outcome="admit",rule="ripe"} 1""",
            """greylist_table_entries{table="white"} 1""",
            """greylist_table_entries{table="triplets"} 1""",
            """greylist_delay_seconds_bucket{le="300"} 0""",
            """greylist_delay_seconds_bucket{le="600"} 1""",
            "greylist_delay_seconds_sum 420",
            "greylist_messages_handed_over_total 1",
            "greylist_healthy 1",
        });
        Assert.All(lines[..^1], line => Assert.Matches("^(# HELP |# TYPE )?greylist_", line));
    }

    [FactNeeding("promtool")]
    [Trait("Speed", "Slow")]
    public async Task Promtool_accepts_the_metrics_whatever_the_lists_are_called()
    {
        var list = scratch.Write("odd \"name\\\nhere", "127.0.9.1\n");
        await using var daemon = await Start(
            "--nospamd", list, "--nospamd", list, "--events", scratch["events"], "--report-proc", "cat >/dev/null");
        await daemon.Ripen("127.0.1.1");
        await daemon.Attempt("127.0.1.1");

        var check = await Child.Feed((await Asking.Get(port, "/metrics")).Body, "promtool", "check", "metrics");
        Assert.Equal(new Outcome(0, "", ""), check);
    }

    [Fact]
    public async Task Health_names_a_failing_store_and_recovers_with_it()
    {
        await using var daemon = await Start();
        Assert.Equal((HttpStatusCode.OK, "ok\n"), await Asking.Get(port, "/health"));

        using (var locker = new SqliteDatabase(daemon.Database, Wait.Limit))
        {
            locker.Script("BEGIN IMMEDIATE");
            Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));
            var (code, body) = await Asking.Get(port, "/health");
            Assert.Equal(HttpStatusCode.ServiceUnavailable, code);
            Assert.Matches("^store: .*locked", body);
        }
        await Wait.Until(async () => (await Asking.Get(port, "/health")).Code == HttpStatusCode.OK);
    }

    [Fact]
    public async Task Health_names_a_backend_that_is_down()
    {
        var nobody = $"127.0.0.1:{Ports.Next()}";
        await using var daemon = await TestDaemon.Start("--backend", nobody, "--metrics", $"127.0.0.1:{port}");

        Assert.StartsWith($"backend {nobody}: cannot connect", (await Asking.Get(port, "/health")).Body);
        Assert.Contains($"greylist_part_up{{part=\"backend {nobody}\"}} 0", (await Asking.Get(port, "/metrics")).Body);
    }

    [Fact]
    public async Task Health_blames_the_resolver_for_its_own_faults_but_not_for_a_broken_domain()
    {
        using var dns = new TestDns("");
        await using var daemon = await Start(
            "--resolver", $"{dns.Endpoint}", "--domains", scratch.Write("domains", "a.example\nb.example\n"));
        dns.Fail("a.example");
        await daemon.Attempt("127.0.1.1", from: "ann@a.example");
        Assert.Equal(HttpStatusCode.OK, (await Asking.Get(port, "/health")).Code);

        dns.Fail();
        await daemon.Attempt("127.0.1.1", from: "ann@b.example");
        Assert.StartsWith("resolver: ", (await Asking.Get(port, "/health")).Body);
    }

    [Theory]
    [InlineData("GET /nothing HTTP/1.1\r\n\r\n", "^HTTP/1.1 404 ")]
    [InlineData("POST /metrics HTTP/1.1\r\n\r\n", "^HTTP/1.1 405 ")]
    [InlineData("\n\n", "^HTTP/1.1 400 ")]
    [InlineData("GET /health?from=balancer HTTP/1.0\n\n", "(?s)^HTTP/1.1 200 .*\r\n\r\nok\n$")]
    [InlineData("HEAD /health HTTP/1.1\r\nHost: mx\r\n\r\n", "(?s)^HTTP/1.1 200 .*Content-Length: 3\r\n.*\r\n\r\n$")]
    public async Task Other_requests_get_a_plain_answer(string request, string answer)
    {
        await using var daemon = await Start();
        using var client = await Sender.Connect(port, "127.0.0.1");
        await client.Send(request);
        using var reader = new StreamReader(new System.Net.Sockets.NetworkStream(client.Socket));
        Assert.Matches(answer, await reader.ReadToEndAsync());
    }

    [Fact]
    public async Task Idle_and_endless_requests_do_not_lock_the_health_check_out()
    {
        await using var daemon = await Start();
        List<Sender> idlers = [];
        for (var i = 0; i < RequestServer.MostClients * 2; i++)
            idlers.Add(await Sender.Connect(port, "127.0.0.1"));
        await idlers[^1].Send(new string('x', RequestServer.LongestRequest));

        Assert.Equal(HttpStatusCode.OK, (await Asking.Get(port, "/health")).Code);
        Assert.Equal((-1, -1), (await idlers[0].ReadByte(), await idlers[^1].ReadByte()));
        idlers.ForEach(idler => idler.Dispose());
    }

    [Fact]
    public async Task A_port_that_is_taken_stops_the_start()
    {
        var error = await Assert.ThrowsAsync<InputException>(() => TestDaemon.Start("--metrics", backend.Endpoint));
        Assert.StartsWith($"cannot listen on {backend.Endpoint}", error.Message);
    }

    private Task<TestDaemon> Start(params string[] flags) =>
        TestDaemon.Start(backend, ["--metrics", $"127.0.0.1:{port}", .. flags]);
}
