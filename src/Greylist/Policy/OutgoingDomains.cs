namespace Greylist.Policy;

/// <summary>Learns the domains that our own users write to, so that their replies do not wait. Any thread may use it.</summary>
internal sealed class OutgoingDomains(PolicyOptions options, EntryCache entries, TimeProvider time)
{
    /// <summary>Renewals count too, or an account could keep alive all that it ever taught.</summary>
    public const int MostADayByOneAccount = 200;

    public const int MostADay = 200_000;

    private readonly LearnedDomains learned = new(options, entries, time);
    private readonly Lock gate = new();
    private readonly Dictionary<int, HashSet<DomainName>> taughtToday = [];
    private DateTimeOffset dayEnds;
    private int count;

    /// <summary>Never waits or throws. Only the domain is stored, and the account is counted in memory alone.</summary>
    public void Teach(string account, Mailbox recipient)
    {
        if (options.LearnDomains && recipient.Domain is { } domain && IsAllowed(account, domain))
            _ = learned.LearnAsync(domain);
    }

    private bool IsAllowed(string account, DomainName domain)
    {
        // Mail servers take a login in any case.
        var user = account.Trim().GetHashCode(StringComparison.OrdinalIgnoreCase);
        lock (gate)
        {
            if (time.Now() is var now && now >= dayEnds)
            {
                (dayEnds, count) = (now.AddDays(1), 0);
                taughtToday.Clear();
            }
            var taught = taughtToday.GetValueOrDefault(user) ?? [];
            if (count < MostADay && taught.Count < MostADayByOneAccount && taught.Add(domain))
                (taughtToday[user], count) = (taught, count + 1);
            return taught.Contains(domain);
        }
    }
}
