namespace Greylist.Spf;

/// <summary>Puts a question to the servers until one answers, and follows the aliases that it leaves.</summary>
internal sealed class DnsExchange(IReadOnlyList<Endpoint> servers, TimeProvider time)
{
    public const int MostAliases = 8;
    public static readonly string TooManyAliases = $"gave a CNAME loop, or a chain of more than {MostAliases}";

    private static readonly TimeSpan[] Waits = [TimeSpan.FromSeconds(1), TimeSpan.FromSeconds(2), TimeSpan.FromSeconds(4)];

    private readonly DnsServer[] clients = [.. servers.Select(server => new DnsServer(server))];

    // The server that answered last is asked first, so that a dead one costs its wait only once.
    private volatile int preferred;

    public IReadOnlyList<Endpoint> Servers => servers;

    public async Task<Answer> AskAsync(Question question)
    {
        var answer = await AskInTurnAsync(question);
        for (var hops = 0; answer.Alias is { } alias; hops++)
        {
            if (hops == MostAliases)
                return Answer.Failed($"the resolver {TooManyAliases}");
            var next = question with { Name = alias };
            var rest = next.CanBeAsked ? await AskInTurnAsync(next) : Answer.NoSuchName;
            answer = rest.Lifetime < answer.Lifetime ? rest : rest with { Lifetime = answer.Lifetime };
        }
        return answer;
    }

    private async Task<Answer> AskInTurnAsync(Question question)
    {
        var first = preferred;
        for (var attempt = 1; ; attempt++)
        {
            var index = (first + attempt - 1) % servers.Count;
            using var deadline = new CancellationTokenSource(Waits[Math.Min(attempt, Waits.Length) - 1], time);
            var answer = await clients[index].AskAsync(question, deadline.Token);
            if (answer.Failure is null)
            {
                preferred = index;
                return answer;
            }
            // Silence may be a lost packet and is worth another try. An error would only be repeated.
            if (attempt >= servers.Count && (attempt >= Waits.Length || !deadline.IsCancellationRequested))
                return Answer.Failed($"{servers[index]} {answer.Failure}");
        }
    }
}
