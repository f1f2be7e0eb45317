using System.Collections.Concurrent;

namespace Greylist.Policy.DnsLists;

/// <summary>
/// Looks white clients up while they are being relayed. One that has reached the threshold is looked up again before its next
/// connection is routed, so that nobody is refused on an old answer. Any thread may use it.
/// </summary>
internal sealed class WhiteRecheck(DnsListSet lists, int threshold, TimeProvider time)
{
    public const int MostAtOnce = 64;
    public const int MostRemembered = 10_000;

    private readonly ConcurrentDictionary<Address, bool> running = new();
    private readonly ConcurrentDictionary<Address, bool> listed = new();

    public bool FoundListed(Address client) => listed.ContainsKey(client);

    /// <param name="score">Null unless the client has just been looked up.</param>
    public void Follow(Address client, ListScore? score)
    {
        if (score is not null)
            Note(client, score);
        else if (running.Count < MostAtOnce && running.TryAdd(client, true))
            _ = RunAsync(client);
    }

    private void Note(Address client, ListScore score)
    {
        if (score.Total < threshold)
        {
            listed.TryRemove(client, out _);
            return;
        }
        // Those that are forgotten are found again at their next connection.
        if (listed.Count >= MostRemembered)
            listed.Clear();
        listed[client] = true;
    }

    private async Task RunAsync(Address client)
    {
        using var deadline = new CancellationTokenSource(DnsBudget.Allowance, time);
        var score = lists.LookUp(client, deadline.Token);
        await score.Answered.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Note(client, score);
        running.TryRemove(client, out _);
    }
}
