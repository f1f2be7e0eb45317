using static Greylist.Tests.Proxy.Tls.TlsSteps;

namespace Greylist.Tests.Proxy.Relay;

public sealed class FailoverOnEpollTests() : FailoverTests([]);

public sealed class FailoverOnPortableIoTests() : FailoverTests(["--portable-io"]);

public abstract class FailoverTests(string[] loop)
{
    [Fact]
    public async Task The_second_backend_serves_while_the_first_is_down_and_no_longer()
    {
        var port = Ports.Next();
        using var second = new MockBackend();
        await using var mx = await Start($"127.0.0.1:{port}", second.Endpoint);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));
        Assert.StartsWith("250", await mx.Attempt(Client));
        Assert.StartsWith("250", await mx.Attempt(Client));

        using var first = new MockBackend(port);
        await mx.AdvanceUntil(mx.Log.Shows($"backend {first.Endpoint}: working again"), TimeSpan.FromSeconds(5));

        Assert.StartsWith("250", await mx.Attempt(Client));
        Assert.Equal((1, 2), (first.Messages.Count, second.Messages.Count));
        Assert.Equal(1, mx.Log.Count($"Error: backend {first.Endpoint}: cannot connect"));
    }

    [Theory]
    [InlineData(MockBackend.HangUp)]
    [InlineData("421 4.3.2 too busy")]
    [InlineData("HTTP/1.1 400 Bad Request")]
    public async Task A_backend_that_fails_between_probes_costs_no_client_its_attempt(string greeting)
    {
        using var first = new MockBackend { Script = heard => heard == MockBackend.Greeting ? greeting : null };
        using var second = new MockBackend();
        await using var mx = await Start(first.Endpoint, second.Endpoint);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));

        Assert.StartsWith("250", await mx.Attempt(Client));
        Assert.StartsWith("250", await mx.Attempt(Client));

        Assert.Equal([Client, Client], second.Messages.Select(message => message.Client));
    }

    [Fact]
    public async Task A_backend_that_never_greets_is_passed_over_at_its_timeout()
    {
        using var first = new MockBackend { Script = heard => heard == MockBackend.Greeting ? MockBackend.Stall : null };
        using var second = new MockBackend();
        await using var mx = await Start(first.Endpoint, second.Endpoint);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));

        var attempt = mx.Attempt(Client);
        await Wait.Until(() => first.Visits.Count == 1);
        mx.Time.Advance(TimeSpan.FromSeconds(44));
        await mx.AdvanceUntil(mx.Log.Shows("it did not answer within 45s"), TimeSpan.FromSeconds(1));

        Assert.StartsWith("250", await attempt);
    }

    [Fact]
    public async Task With_every_backend_down_clients_get_a_4xx_until_the_moment_one_is_back()
    {
        var port = Ports.Next();
        await using var mx = await Start($"127.0.0.1:{Ports.Next()}", $"localhost:{port}");
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));
        Assert.StartsWith("451 4.4.1", await mx.Attempt(Client));
        Assert.StartsWith("421 4.4.1", await mx.Attempt(Client));

        using var back = new MockBackend(port);

        Assert.StartsWith("250", await mx.Attempt(Client));
    }

    [Fact]
    public async Task Clients_are_offered_only_what_every_backend_takes()
    {
        using var first = new MockBackend { Extensions = ["SIZE 9000", "DSN", "8BITMIME"] };
        using var second = new MockBackend { Extensions = ["SIZE 5000", "8BITMIME", "SMTPUTF8"] };
        await using var mx = await Start(first.Endpoint, second.Endpoint);
        using var sender = await mx.Greeted(Client);

        Assert.Equal("250-mx.example.org\n250-SIZE 5000\n250 8BITMIME", await sender.Ask("EHLO mx.example.com"));
    }

    private Task<TestDaemon> Start(string first, string second) =>
        TestDaemon.Start(["--backend", first, "--backend", second, "--passtime", "0", .. loop]);
}
