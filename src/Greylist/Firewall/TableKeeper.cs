using Greylist.Runtime.Logging;

namespace Greylist.Firewall;

/// <summary>
/// Loads one table whenever it should change, and again until that works. A slow or failing table holds up no other.
/// </summary>
/// <param name="content">Null while it is not known, and the table must be left as it is.</param>
internal sealed class TableKeeper(
    IFirewall firewall, FirewallTable table, Func<AddressSet?> content, int mostEntries, ILogger log)
{
    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(250);

    private readonly Alarm alarm = new(log, $"firewall: table {firewall.NameOf(table)}");
    private readonly Backoff backoff = new(2 * Interval, TimeSpan.FromSeconds(8));
    private Load? loaded;
    private long loads;

    public string? Fault => alarm.Fault;

    public long Loads => Interlocked.Read(ref loads);

    /// <summary>Returns how long to wait before the next step.</summary>
    public async Task<TimeSpan> StepAsync()
    {
        if (content() is not { } wanted || ReferenceEquals(wanted, Volatile.Read(ref loaded)?.Addresses))
            return Interval;
        Volatile.Write(ref loaded, null);
        try
        {
            if (wanted.Networks.Skip(mostEntries).Any())
                throw new IOException($"it would have more than the limit of {mostEntries} networks (firewall-max-entries)");
            await firewall.ReplaceAsync(table, wanted);
            Volatile.Write(ref loaded, new Load(wanted));
            Interlocked.Increment(ref loads);
            alarm.Clear();
            backoff.Reset();
            return Interval;
        }
        catch (IOException error)
        {
            alarm.Raise($"{error.Message}; the table in force is kept");
            return backoff.Next();
        }
    }

    /// <summary>Call this before a survey, and the result with it. A load in between would make the survey out of date.</summary>
    public Action<Survey> BeginAudit()
    {
        var before = Volatile.Read(ref loaded);
        return survey =>
        {
            if (before is not null && !before.Addresses.Equals(survey.Tables.GetValueOrDefault(table))
                && Interlocked.CompareExchange(ref loaded, null, before) == before)
            {
                log.Warn($"firewall: table {firewall.NameOf(table)} was flushed or changed by another program; loading it again");
            }
        };
    }

    /// <summary>One load, told from the next by its identity.</summary>
    private sealed class Load(AddressSet addresses)
    {
        public AddressSet Addresses => addresses;
    }
}
