using Greylist.Commands;
using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Policy;
using Greylist.Storage.Sqlite;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Support;

/// <summary>The policy on real SQLite and real DNS packets but without SMTP, so that clients may have any address.</summary>
internal sealed class PolicyRig : IAsyncDisposable
{
    private readonly Scratch scratch = new();

    /// <param name="flags">A flag's value of the form <c>file:TEXT</c> becomes a file that holds the text.</param>
    public PolicyRig(string zone = "", params string[] flags)
    {
        Dns = new TestDns(zone);
        var files = flags.Select(
            (flag, i) => flag.StartsWith("file:", StringComparison.Ordinal) ? scratch.Write($"list{i}", flag[5..]) : flag);
        var commandLine = Cli.Parse(["serve", "--backend", "127.0.0.1:9", "--resolver", $"{Dns.Endpoint}", .. files]);
        Assert.Empty(commandLine.Errors);
        var (config, log) = (((Subcommand)commandLine.CommandResult.Command).ReadConfig(commandLine), new MemoryLog());
        Parts = new PolicyPart(config, new SqliteStore(Database, StoreRole.Daemon, config.RowCaps(), Time, log), Time, log);
    }

    public FakeTimeProvider Time { get; } = new(new DateTimeOffset(2026, 3, 1, 12, 0, 0, TimeSpan.Zero));

    public TestDns Dns { get; }

    public PolicyPart Parts { get; }

    public string Database => scratch["greylist.db"];

    public void Wait(string duration) => Time.Advance(Duration.Parse(duration));

    /// <summary>The outcome and the rule, such as "defer first-attempt".</summary>
    public Task<string> Try(string client, string from = Sender.From, string to = Sender.To, string helo = "mx.example.com") =>
        Try(new Attempt(Address.Parse(client), helo, new Mailbox(from), new Mailbox(to)));

    public async Task<string> Try(Attempt attempt) => Brief(await Judge(attempt));

    public async Task<Verdict> Judge(Attempt attempt)
    {
        using var client = Parts.Greylister.Meet(attempt.Client);
        return await Parts.Greylister.JudgeAsync(attempt, client);
    }

    public string Route(string client) => Brief(Parts.Greylister.Route(Address.Parse(client)));

    public Task AddSpamtrap(string address) =>
        Parts.Entries.DecideAsync(new Entry(EntryKind.Spamtrap, address, Time.Now(), Entry.Never));

    public async ValueTask DisposeAsync()
    {
        await Parts.Store.DisposeAsync();
        Dns.Dispose();
        scratch.Dispose();
    }

    private static string Brief(Verdict verdict) => $"{Verdict.NameOf(verdict.Outcome)} {Verdict.NameOf(verdict.Rule)}";
}
