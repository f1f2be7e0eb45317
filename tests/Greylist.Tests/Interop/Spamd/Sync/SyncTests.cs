using System.Net;
using System.Net.Sockets;
using Greylist.Configuration;
using Greylist.Interop.Spamd.Sync;
using Greylist.Policy;
using Greylist.Storage.Sqlite;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Interop.Spamd.Sync;

/// <summary>The daemon by unicast, with the test in the place of a spamd peer.</summary>
public sealed class SyncTests : IDisposable
{
    private static readonly byte[] Key = SyncKey.Of("example key\n"u8);

    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();
    private readonly UdpClient peer = new(new IPEndPoint(IPAddress.Loopback, 0));
    private readonly int port = Ports.Next();
    private readonly FakeTimeProvider time = new(DateTimeOffset.FromUnixTimeSeconds(1_700_000_000));
    private int barriers;

    private string KeyFile => field ??= scratch.Write("spamd.key", "example key\n");

    public void Dispose()
    {
        peer.Dispose();
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task Attempts_passes_renewals_and_traps_are_sent()
    {
        await using var daemon = await Start("--allowed-domains", scratch.Write("domains", "example.org\n"));
        await daemon.Ripen("127.1.0.1", "Ann@Example.com");
        Assert.Equal(Grey("127.1.0.1", "<Ann@Example.com>"), await Hear());
        Assert.StartsWith("250 ", await daemon.Attempt("127.1.0.1"));
        Assert.Equal(Entry("127.1.0.1", EntryKind.White, TimeSpan.FromDays(36)), await Hear());
        Assert.Equal(Grey("127.1.0.1"), await Hear());

        time.Advance(TimeSpan.FromHours(1));
        Assert.StartsWith("250 ", await daemon.Attempt("127.1.0.1"));
        Assert.Equal(Entry("127.1.0.1", EntryKind.White, TimeSpan.FromDays(36)), await Hear());
        await daemon.Attempt("127.2.0.1", to: "bob@example.net");
        Assert.Equal(Entry("127.2.0.1", EntryKind.Trapped, TimeSpan.FromDays(1)), await Hear());
        await daemon.Attempt("127.3.0.1", from: "");
        Assert.Equal(Grey("127.3.0.1", "<>"), await Hear());
    }

    [Theory]
    [InlineData("<Ann@example.com>", "<bob@example.org>")]
    [InlineData("ann@example.com", "bob@example.org")]
    [InlineData("<ann@example.com>SIZE=10", "<@relay.example:bob@example.org>")]
    public async Task A_first_attempt_at_a_peer_counts_here(string from, string to)
    {
        await using var daemon = await Start();
        await Tell(daemon, Grey("127.1.0.1", from, to));
        time.Advance(TestDaemon.PassTime);
        Assert.StartsWith("250 ", await daemon.Attempt("127.1.0.1"));
    }

    [Fact]
    public async Task What_peers_say_whitens_and_traps_and_none_of_it_is_forwarded()
    {
        await using var daemon = await Start("--allowed-domains", scratch.Write("domains", "example.org\n"));
        var day = TimeSpan.FromDays(1);
        await Tell(daemon, Grey("192.0.2.1"), Grey("192.0.2.1"), Grey("192.0.2.2", to: "<bob@example.net>"),
            Entry("192.0.2.3", EntryKind.White, day), Entry("192.0.2.4", EntryKind.Trapped, day),
            Entry("192.0.2.5", EntryKind.White, -day), Entry("192.0.2.6", EntryKind.Trapped, day));
        Assert.Equal(
            ["White 192.0.2.3 24", "Trapped 192.0.2.2 24", "Trapped 192.0.2.4 24", "Trapped 192.0.2.6 24"],
            await Entries(daemon));

        time.Advance(TimeSpan.FromHours(1));
        await Tell(daemon, Grey("192.0.2.1"), Grey("192.0.2.2"), Entry("192.0.2.3", EntryKind.White, day * 2),
            Entry("192.0.2.3", EntryKind.Trapped, day), Entry("192.0.2.4", EntryKind.White, day),
            Entry("192.0.2.6", EntryKind.Trapped, day));
        string[] expected =
            ["White 192.0.2.1 864", "White 192.0.2.3 48", "White 192.0.2.4 24", "Trapped 192.0.2.2 23", "Trapped 192.0.2.6 23"];
        await Wait.Until(async () => (await Entries(daemon)).SequenceEqual(expected));

        await daemon.Attempt("127.9.0.1");
        Assert.Equal(Grey("127.9.0.1"), await Hear());
    }

    [Fact]
    public async Task Bad_datagrams_are_counted_dropped_and_logged_sparingly()
    {
        await using var daemon = await Start();
        await Send(SyncDatagram.Write(Entry("192.0.2.9", EntryKind.White, TimeSpan.FromDays(1)), 0, time.Now(), key: []));
        await Send([]);
        await Send(new byte[60_000]);
        await Send(SyncDatagramTests.Bytes(SyncDatagramTests.WhiteVector));
        await Tell(daemon);
        Assert.Equal(["White 192.0.2.1 864"], await Entries(daemon));
        Assert.Equal(
            (1, 1), (daemon.Log.Count("dropped a datagram"), daemon.Log.Count("from 127.0.0.1: it is signed with another key")));

        time.Advance(TimeSpan.FromMinutes(10));
        await Send([2]);
        await daemon.Log.Shows("it is malformed (4 dropped so far)");
        Assert.Matches(@"sync.datagrams.dropped +4\b", (await daemon.Command("status")).Output);
    }

    [Fact]
    public async Task A_host_that_is_in_its_own_list_of_peers_does_not_count_twice()
    {
        await using var daemon = await Start("-Y", $"127.0.0.1:{port}");
        await daemon.Attempt("127.1.0.1");
        await daemon.Attempt("127.2.0.1");
        Assert.Equal([Grey("127.1.0.1"), Grey("127.2.0.1")], [await Hear(), await Hear()]);
        await Tell(daemon);
        await using var store = Open(daemon);
        Assert.Equal(1, (await store.ReadTripletsAsync().SingleAsync(row => row.Client == Address.Parse("127.1.0.1"))).Attempts);
    }

    [Fact]
    public async Task An_early_talkers_retry_is_kept_from_the_peers_and_so_is_an_IPv6_client()
    {
        var target = SyncPlace.Parse($"{peer.Client.LocalEndPoint}");
        using var socket = new SyncSocket([target], SyncPlace.Parse("127.0.0.1"), port, default);
        using var stop = new CancellationTokenSource();
        var sender = new SyncSender(socket, Key, time, new MemoryLog());
        void Judge(string client, Rule rule, int attempts, string helo = "mx.example.com")
        {
            var attempt = new Attempt(Address.Parse(client), helo, new Mailbox(Sender.From), new Mailbox(Sender.To));
            var row = new TripletRow(default, attempt.Client, helo, time.Now(), time.Now()) { Attempts = attempts };
            sender.Tell(attempt, new Verdict(Greylist.Policy.Outcome.Defer, rule) { Row = row });
        }
        Judge("192.0.2.1", Rule.EarlyTalker, attempts: 1);
        Judge("192.0.2.1", Rule.EarlyTalker, attempts: 2);
        Judge("2001:db8::1", Rule.FirstAttempt, attempts: 1);
        Judge("192.0.2.2", Rule.FirstAttempt, attempts: 1, helo: new string('h', 2000));
        Judge("192.0.2.3", Rule.FirstAttempt, attempts: 1, helo: "");

        var running = sender.RunAsync(stop.Token);
        Assert.Equal([Grey("192.0.2.1"), Grey("192.0.2.3") with { Helo = "[192.0.2.3]" }], [await Hear(), await Hear()]);
        Assert.Equal(1, sender.Unsent);
        await stop.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => running);
    }

    [Fact]
    public async Task Listening_without_a_key_takes_an_explicit_setting()
    {
        string[] listen = ["-y", $"127.0.0.1:{port}"];
        Assert.Contains("sync-without-key", (await Assert.ThrowsAsync<UsageException>(() => TestDaemon.Start(listen))).Message);
        var empty = await Assert.ThrowsAsync<InputException>(
            () => TestDaemon.Start([.. listen, "--sync-key", scratch.Write("empty", "")]));
        Assert.Contains("is empty", empty.Message);

        await using var daemon = await new TestDaemon { Time = time }.Run([.. listen, "--sync-without-key"]);
        await Send(SyncDatagram.Write(Entry("192.0.2.9", EntryKind.White, TimeSpan.FromDays(1)), 0, time.Now(), key: []));
        await Wait.Until(async () => await Entries(daemon) is ["White 192.0.2.9 24"]);
    }

    [Theory]
    [InlineData("-y", "nosuch0", "neither an IPv4 address nor an interface")]
    [InlineData("-Y", "::1", "IPv4 only")]
    [InlineData("-Y", "127.0.0.256", "is not an IPv4 address or host")]
    [InlineData("-Y", "127.0.0.1:0", "is not an IPv4 address or host")]
    [InlineData("--sync-group", "127.0.0.1", "not an IPv4 multicast address")]
    [InlineData("--sync-key", "/nonexistent/spamd.key", "no such file")]
    public async Task A_wrong_setting_is_refused_with_its_cause(string flag, string value, string cause) =>
        Assert.Contains(cause, (await Assert.ThrowsAnyAsync<Exception>(() => Start(flag, value))).Message);

    private static GreyMessage Grey(string client, string from = "<ann@example.com>", string to = "<bob@example.org>") =>
        new(Address.Parse(client), from, to, "mx.example.com");

    private EntryMessage Entry(string client, EntryKind kind, TimeSpan lasting) =>
        new(Address.Parse(client), kind, time.Now() + lasting);

    private Task<TestDaemon> Start(params string[] flags) => new TestDaemon { Time = time }.Run(
        ["--backend", backend.Endpoint, "-y", $"127.0.0.1:{port}", "-Y", $"{peer.Client.LocalEndPoint}",
            "--sync-key", KeyFile, .. flags]);

    private async Task<SyncMessage> Hear() =>
        Assert.Single(SyncDatagram.Parse((await peer.ReceiveAsync().WaitAsync(Wait.Limit)).Buffer, Key).Messages);

    private async Task Send(byte[] datagram) => await peer.SendAsync(datagram, new IPEndPoint(IPAddress.Loopback, port));

    /// <summary>
    /// Sends the messages, then two more in turn whose arrival in the store shows that they have been dealt with.
    /// </summary>
    private async Task Tell(TestDaemon daemon, params SyncMessage[] messages)
    {
        await using var store = Open(daemon);
        foreach (var batch in (SyncMessage[][])[messages, []])
        {
            var barrier = Grey($"10.0.{++barriers}.1");
            foreach (var message in batch.Append(barrier))
                await Send(SyncDatagram.Write(message, 0, time.Now(), Key));
            await Wait.Until(
                async () => await store.ReadTripletsAsync().AnyAsync(row => row.Client == barrier.Client), daemon.Log.ToString);
        }
    }

    /// <summary>Each with the hours that it has left.</summary>
    private async Task<string[]> Entries(TestDaemon daemon)
    {
        await using var store = Open(daemon);
        return [.. (await store.ReadEntriesAsync())
            .OrderBy(entry => entry.Kind).ThenBy(entry => entry.Name, StringComparer.Ordinal)
            .Select(entry => $"{entry.Kind} {entry.Name} {(entry.Expires - time.Now()).TotalHours}")];
    }

    private SqliteStore Open(TestDaemon daemon) => new(daemon.Database, StoreRole.Command, new RowCaps(1, 1), time, daemon.Log);
}
