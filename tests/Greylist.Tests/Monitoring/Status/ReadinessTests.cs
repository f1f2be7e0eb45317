using System.Net;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Monitoring.Status;

/// <summary>What a load balancer is told, beside what really happens to mail.</summary>
[Trait("Speed", "Slow")]
public sealed class ReadinessTests : IDisposable
{
    private const string Client = "127.20.0.1";

    private readonly MockBackend backend = new();
    private readonly int port = Ports.Next();

    public void Dispose() => backend.Dispose();

    [FactNeeding(RedisServer.Program)]
    public async Task Without_Redis_the_host_stays_in_service_and_the_fault_is_still_shown()
    {
        using var redis = await RedisServer.Start();
        await using var mx = await Start("--store", redis.Url);

        redis.Process.Kill();
        await mx.Ripen(Client);

        Assert.StartsWith("250", await mx.Attempt(Client));
        await mx.Log.Shows("going on with the local copy");
        var (code, body) = await Asking.Get(port, "/health");
        Assert.Equal(HttpStatusCode.OK, code);
        Assert.StartsWith("ok\nstore: redis://", body);
        Assert.Equal(HttpStatusCode.OK, (await Asking.Get(port, "/ready")).Code);
        Assert.Contains("greylist_part_up{part=\"store\"} 0", (await Asking.Get(port, "/metrics")).Body);
    }

    [Fact]
    public async Task A_host_is_ready_until_its_last_backend_is_down()
    {
        await using var mx = await Start("--backend", $"127.0.0.1:{Ports.Next()}");
        Assert.Equal((HttpStatusCode.ServiceUnavailable, HttpStatusCode.OK), await Codes());

        backend.Dispose();

        Assert.StartsWith("451", await mx.Attempt(Client, to: "postmaster@example.org"));
        Assert.Equal((HttpStatusCode.ServiceUnavailable, HttpStatusCode.ServiceUnavailable), await Codes());
    }

    [Theory]
    [InlineData("pass", "250", HttpStatusCode.OK)]
    [InlineData("defer", "451", HttpStatusCode.ServiceUnavailable)]
    public async Task A_failing_store_matters_only_where_it_holds_mail_up(string onFailure, string reply, HttpStatusCode ready)
    {
        await using var mx = await Start("--on-store-failure", onFailure);
        using var locker = new SqliteDatabase(mx.Database, Wait.Limit);
        locker.Script("BEGIN IMMEDIATE");

        Assert.StartsWith(reply, await mx.Attempt(Client));
        Assert.Equal((HttpStatusCode.ServiceUnavailable, ready), await Codes());
    }

    private Task<TestDaemon> Start(params string[] flags) => TestDaemon.Start(backend, ["--metrics", $"127.0.0.1:{port}", .. flags]);

    private async Task<(HttpStatusCode Health, HttpStatusCode Ready)> Codes() =>
        ((await Asking.Get(port, "/health")).Code, (await Asking.Get(port, "/ready")).Code);
}
