namespace SpfWalk;

/// <summary>Walks domains side by side through one resolver, so that an include which many share is asked for once.</summary>
/// <param name="Among">The address families that are wanted.</param>
/// <param name="Timeout">The time for one domain, from when its turn comes.</param>
internal sealed record Walker(DnsResolver Dns, SpfRules Rules, WidthGuard Guard, AddressSet Among, TimeSpan Timeout)
{
    /// <summary>As many as can each use their whole share of the resolver without overflowing its queue.</summary>
    private const int DomainsAtOnce = DnsResolver.MostWaiting / Lookups.MostAtOnce;

    public async Task<Walk> WalkAsync(DomainName domain)
    {
        using var deadline = new CancellationTokenSource(Timeout);
        var walk = await DomainWalk.RunAsync(new Lookups(Dns, Rules, deadline.Token), Guard, domain.Value, Among);
        // Branches that no address reached may still be on their way.
        await deadline.CancelAsync();
        return walk;
    }

    /// <summary>What <paramref name="keep"/> makes of each walk, in order of name. The trees themselves are let go.</summary>
    public async Task<T[]> WalkAllAsync<T>(IEnumerable<DomainName> domains, Terminal terminal, Func<DomainName, Walk, T> keep)
    {
        var sorted = domains.OrderBy(domain => domain.Value, StringComparer.Ordinal).ToList();
        var (results, done) = (new T[sorted.Count], 0);
        terminal.Progress(0, sorted.Count);
        var options = new ParallelOptions { MaxDegreeOfParallelism = DomainsAtOnce };
        await Parallel.ForAsync(0, sorted.Count, options, async (index, _) =>
        {
            results[index] = keep(sorted[index], await WalkAsync(sorted[index]));
            terminal.Progress(Interlocked.Increment(ref done), sorted.Count);
        });
        terminal.EndProgress();
        return results;
    }
}
