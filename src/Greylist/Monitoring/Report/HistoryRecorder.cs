using System.Diagnostics.CodeAnalysis;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Monitoring.Report;

/// <summary>Counts on the event loop, and saves once a minute off it.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A SemaphoreSlim holds nothing to release until its wait handle is used.")]
internal sealed class HistoryRecorder
{
    private static readonly TimeSpan SaveInterval = TimeSpan.FromMinutes(1);

    private readonly HistoryFile file;
    private readonly TrafficCounters counters;
    private readonly EventLoop loop;
    private readonly ILogger log;
    private readonly PolicyOptions options;
    private readonly TimeSpan kept;
    private readonly Alarm alarm;
    private readonly SemaphoreSlim saving = new(1);
    private HourlyCounts unsaved = new();
    private (long Hour, long Relayed, long Tarpitted, TimeSpan InTarpit) sampled;

    public HistoryRecorder(
        HistoryFile file, TimeSpan kept, PolicyOptions options, TrafficCounters counters, EventLoop loop, ILogger log)
    {
        (this.file, this.kept, this.options) = (file, kept, options);
        (this.counters, this.loop, this.log) = (counters, loop, log);
        alarm = new Alarm(log, "history");
        sampled.Hour = ThisHour;
    }

    public string? Fault => alarm.Fault;

    private long ThisHour => HourlyCounts.HourOf(loop.Time.GetUtcNow());

    /// <summary>Often enough that every triplet is counted in the last quarter of its life.</summary>
    private TimeSpan CountInterval => TimeSpan.FromMinutes(Math.Max(10, options.GreyExpiry.TotalMinutes / 4));

    public async Task RunAsync(IStore store, EntryCache entries, CancellationToken stop)
    {
        var due = DateTimeOffset.MinValue;
        try
        {
            while (true)
            {
                await Task.Delay(SaveInterval, loop.Time, stop).ConfigureAwait(false);
                await SaveAsync().ConfigureAwait(false);
                if (loop.Time.Now() >= due && !options.Observe)
                    due = await Task.Run(() => CountNeverRetriedIfDueAsync(store, entries, stop), stop).ConfigureAwait(false);
            }
        }
        catch (OperationCanceledException)
        {
            await SaveAsync().ConfigureAwait(false);
        }
    }

    /// <summary>Any thread may call this. Counts that cannot be saved are kept for the next time.</summary>
    public async Task SaveAsync()
    {
        await saving.WaitAsync().ConfigureAwait(false);
        try
        {
            var counts = await loop.InvokeAsync(Take).ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
            if (counts.Amounts.Count > 0 && !TrySave(counts))
                loop.Post(_ => Restore(counts), null);
        }
        finally
        {
            saving.Release();
        }
    }

    private bool TrySave(HourlyCounts counts)
    {
        try
        {
            file.Add(counts, ThisHour, HourlyCounts.HourOf(loop.Time.GetUtcNow() - kept));
            alarm.Clear();
            return true;
        }
        catch (InputException error)
        {
            alarm.Raise(error.Message);
            return false;
        }
    }

    /// <summary>When to look again.</summary>
    private async Task<DateTimeOffset> CountNeverRetriedIfDueAsync(IStore store, EntryCache entries, CancellationToken stop)
    {
        var now = loop.Time.Now();
        try
        {
            if ((file.LastCounted() ?? now) is var last && last <= now && now < last + CountInterval)
                return last + CountInterval;
            file.Save(await NeverRetried.TakeAsync(store, entries, options.GreyExpiry, now, stop));
        }
        catch (Exception error) when (error is InputException or StoreException)
        {
            log.Warn($"history: the senders that never retried were not counted this time: {error.Message}");
        }
        return now + CountInterval;
    }

    /// <summary>Call on the event loop.</summary>
    public void Count(Attempt attempt, Verdict verdict)
    {
        var hour = ThisHour;
        if (verdict.IsTrap)
        {
            unsaved.Add(new CountKey(hour, Measure.TrapHits), new Amount(1));
            unsaved.Add(new CountKey(hour, Measure.Trap, Text.Escape(attempt.Recipient.Key)), new Amount(1));
        }
        else if (verdict is { Waited: { } wait, Row.PassedAt: null } && !options.Observe)
        {
            var amount = new Amount(1, (long)wait.TotalMilliseconds, (long)wait.TotalMilliseconds);
            var step = HourlyCounts.WaitSteps.LastOrDefault(minutes => minutes <= wait.TotalMinutes);
            unsaved.Add(new CountKey(hour, Measure.Passed, $"{step}"), amount);
            unsaved.Add(new CountKey(hour, Measure.DelayedDomain, attempt.SpfDomain?.Value ?? ""), amount);
        }
        else
        {
            var measure = verdict.Observed is not null
                ? Measure.Observed
                : verdict.Outcome == Outcome.Defer ? Measure.Deferred : Measure.Straight;
            unsaved.Add(new CountKey(hour, measure), new Amount(1));
        }
    }

    /// <summary>What the counters have gained goes to the hour of the last sample, which is at most a minute old.</summary>
    private HourlyCounts Take()
    {
        var (before, taken) = (sampled, unsaved);
        (sampled, unsaved) =
            ((ThisHour, Connections(Outcome.Relay), Connections(Outcome.Tarpit), counters.TimeInTarpit), new HourlyCounts());
        taken.Add(new CountKey(before.Hour, Measure.Straight), new Amount(sampled.Relayed - before.Relayed));
        taken.Add(
            new CountKey(before.Hour, Measure.Tarpit),
            new Amount(sampled.Tarpitted - before.Tarpitted, (long)(sampled.InTarpit - before.InTarpit).TotalMilliseconds));
        return taken;

        long Connections(Outcome outcome) =>
            counters.Verdicts.Where(each => each.Key.Outcome == outcome).Sum(each => each.Value);
    }

    private void Restore(HourlyCounts counts)
    {
        foreach (var (key, amount) in counts.Amounts)
            unsaved.Add(key, amount);
    }
}
