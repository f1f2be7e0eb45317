using System.Collections.Concurrent;
using System.Text;
using System.Text.RegularExpressions;

namespace Greylist.Tests.Differential;

/// <summary>A mail server with two ports: one that it serves alone, and one behind the executable.</summary>
/// <param name="delivered">The files of the messages that have been delivered.</param>
internal sealed partial class Site(int alonePort, Func<string[]> delivered) : IDisposable
{
    private const string White = "127.30.0.1";

    private static readonly Way[] Ways =
    [
        new("observing", Sender.From, Sender.To, Attempts: 1),
        new("white", Sender.From, Sender.To, Attempts: 1),
        new("ripe retry", Sender.From, Sender.To, Attempts: 2),
        new("exempt recipient", Sender.From, "postmaster@example.org", Attempts: 1),
        new("listed domain", "ann@listed.example", Sender.To, Attempts: 1),
    ];

    private static int plays;

    private readonly TestDns dns = new("listed.example. TXT \"v=spf1 ip4:127.64.0.0/16 -all\"");
    private readonly Scratch scratch = new();
    private readonly ConcurrentDictionary<string, string> texts = [];

    public DaemonProcess Observing { get; } = new();

    public DaemonProcess Enforcing { get; } = new();

    public async Task<Site> Run(params string[] flags)
    {
        string[] common = [.. flags, "--passtime", "0", "--resolver", $"{dns.Endpoint}"];
        await Task.WhenAll(
            Observing.Run([.. common, "--observe"]),
            Enforcing.Run([.. common, "--domains", scratch.Write("domains", "listed.example")]));
        Assert.Equal(Sender.Greylisted, await Enforcing.Attempt(White));
        await Enforcing.Attempt(White);
        await Enforcing.Process.Logs($"{White}: from=<{Sender.From}> to=<{Sender.To}> helo=mx.example.com admit rule=ripe");
        return this;
    }

    /// <summary>Fails unless each behaviour has the same result on every way through us as with the mail server alone.</summary>
    /// <returns>How many of the behaviours the mail server accepts.</returns>
    public async Task<int> Compare(IEnumerable<Behaviour> behaviours)
    {
        var (faults, accepted) = (new ConcurrentQueue<string>(), 0);
        await Parallel.ForEachAsync(behaviours, new ParallelOptions { MaxDegreeOfParallelism = 6 }, async (behaviour, _) =>
        {
            Dictionary<(string, string), Result> alone = [];
            List<string> differences = [];
            foreach (var way in Ways)
            {
                if (!alone.TryGetValue((way.From, way.To), out var expected))
                    alone[(way.From, way.To)] = expected = await Play(behaviour, way, alonePort, attempts: 1);
                // Mail that is to be refused may take longer to hear so.
                var retries = expected.Reply[0] == '2' || way.IsDirect ? RetriesOf(behaviour, way) : 2;
                var result = await Play(behaviour, way, PortOf(way), way.Attempts + retries);
                if ((result.Reply[0], result.Messages) == (expected.Reply[0], expected.Messages))
                    continue;
                // No standing difference is allowed to a client that is observed or white.
                var line = $"{Text.Escape(behaviour.Name)}, {way.Name}:\n  alone: {expected}\n  through us: {result}";
                (behaviour.Differs is null || way.IsDirect ? (Action<string>)faults.Enqueue : differences.Add)(line);
            }
            if (behaviour.Differs is { } row && (differences.Count == 0 || !Manual().Contains($"\n| {row}")))
                faults.Enqueue($"{behaviour} must both differ and have the row '{row}' in the manual");
            Interlocked.Add(ref accepted, alone.Values.First().Reply is ['2', ..] ? 1 : 0);
        });
        Assert.True(faults.IsEmpty, string.Join('\n', faults));
        Assert.DoesNotContain("internal error", Observing.Process.Log + Enforcing.Process.Log);
        return accepted;
    }

    public void Dispose()
    {
        Observing.Dispose();
        Enforcing.Dispose();
        dns.Dispose();
        scratch.Dispose();
    }

    private static string Manual() => File.ReadAllText(Repository.File("docs/mail-servers.md"));

    /// <summary>A sender that is not in the listed domain after all is greylisted like any other.</summary>
    private static int RetriesOf(Behaviour behaviour, Way way) =>
        way.IsDirect ? 0
        : way.Name == "listed domain" && !behaviour.Mail.Contains("{from}") ? 1 + behaviour.Retries
        : way.Name == "ripe retry" ? Math.Max(0, behaviour.Retries - 1)
        : behaviour.Retries;

    /// <summary>What differs between any two deliveries: the client's address, ids and dates.</summary>
    [GeneratedRegex(@"127\.\d+\.\d+\.\d+(?<!127\.0\.0\.1)|\bid \S+|"
        + @"\w{3}, +\d+ \w{3} \d{4} [\d:]{8}|(?<=X-Play: )\d+|(?<=Message-I[dD]: ).*")]
    private static partial Regex Incidental();

    private int PortOf(Way way) => way.Name == "observing" ? Observing.Port : Enforcing.Port;

    private async Task<Result> Play(Behaviour behaviour, Way way, int port, int attempts)
    {
        var number = Interlocked.Increment(ref plays);
        var client = way.Name switch
        {
            "white" => White,
            "listed domain" => $"127.64.{number % 251}.{1 + (number / 251)}",
            _ => $"127.{100 + (number / 256)}.{number % 256}.1",
        };
        string reply;
        do
            reply = await new Player(behaviour, way.From, way.To, $"{number}").Play(port, client);
        while (reply[0] == '4' && --attempts > 0);
        if (reply[0] != '2')
            return new Result(reply, "");

        List<string> messages = [];
        await Wait.Until(() => (messages = Find(number)).Count >= behaviour.Messages, () => $"{behaviour} never came: {reply}");
        var comparable = messages.Select(text => Incidental().Replace(text, "*"));
        return new Result(reply, string.Concat(comparable.Order(StringComparer.Ordinal)));
    }

    private List<string> Find(int number) =>
    [
        .. delivered().Select(file => texts.GetOrAdd(file, _ => File.ReadAllText(file, Encoding.Latin1)))
            .Where(text => text.AsSpan(0, Math.Min(text.Length, 4000)).Contains($"X-Play: {number}\n", StringComparison.Ordinal)),
    ];

    /// <param name="Attempts">How many a well-behaved client needs.</param>
    private sealed record Way(string Name, string From, string To, int Attempts)
    {
        public bool IsDirect => Name is "observing" or "white";
    }

    private sealed record Result(string Reply, string Messages)
    {
        public override string ToString() => Text.Escape($"{Reply} {Messages[..Math.Min(Messages.Length, 700)]}");
    }
}
