using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>Learns, renews and forgets the sender domains whose mail need not wait. Any thread may use it.</summary>
internal sealed class LearnedDomains(PolicyOptions options, EntryCache entries, TimeProvider time)
{
    /// <summary>What follows from a verdict for the sender's domain.</summary>
    public async Task ApplyAsync(Facts facts, Verdict verdict)
    {
        if (facts.Attempt.SpfDomain is not { } domain)
            return;
        if (verdict.Rule == Rule.LearnedDomain)
            Renew(domain);
        else if (verdict.Rule is Rule.Ripe or Rule.RipeInPool)
            facts.Client.Learning = LearnOnPassAsync(facts, domain);
        else if (verdict.IsTrap && entries.Find(domain) is { } entry && await facts.SpfAsync() == SenderStanding.Passes)
            await entries.DecideAsync(entry.Deletion(time.Now()));
    }

    /// <summary>In force at once. The task ends when the store has it, and never fails.</summary>
    public Task LearnAsync(DomainName domain) => Renew(domain) || !domain.Value.Contains('.')
        ? Task.CompletedTask
        : entries.DecideAsync(new Entry(EntryKind.Domain, domain.Value, time.Now(), time.Now() + options.WhiteExpiry));

    /// <summary>The retry does not wait for this. It ends with the session's time for DNS, so it cannot pile up.</summary>
    private async Task LearnOnPassAsync(Facts facts, DomainName domain)
    {
        if (await facts.SpfAsync() == SenderStanding.Passes)
            await LearnAsync(domain);
    }

    /// <summary>A renewal, unlike a new decision, cannot undo a deletion that another host makes meanwhile.</summary>
    private bool Renew(DomainName domain)
    {
        var entry = entries.Find(domain);
        if (entry is not null)
            entries.Renew(entry, time.Now() + options.WhiteExpiry);
        return entry is not null;
    }
}
