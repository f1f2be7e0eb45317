using System.Diagnostics.CodeAnalysis;
using Greylist.Front;
using Greylist.Logging;
using Greylist.Policy;

namespace Greylist.Reporting;

/// <summary>Counts on the event loop, and saves once a minute off it.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A SemaphoreSlim holds nothing to release until its wait handle is used.")]
internal sealed class HistoryRecorder
{
    private static readonly TimeSpan SaveInterval = TimeSpan.FromMinutes(1);

    private readonly HistoryFile file;
    private readonly FrontParts front;
    private readonly PolicyOptions options;
    private readonly TimeSpan kept;
    private readonly Alarm alarm;
    private readonly SemaphoreSlim saving = new(1);
    private Counts unsaved = new();
    private (long Hour, long Relayed, long Tarpitted, TimeSpan InTarpit) sampled;

    /// <summary>Call on the event loop.</summary>
    public HistoryRecorder(HistoryFile file, FrontParts front, PolicyOptions options, TimeSpan kept)
    {
        (this.file, this.front, this.options, this.kept) = (file, front, options, kept);
        alarm = new Alarm(front.Log, "history");
        sampled.Hour = ThisHour;
        front.Policy.Judged += Count;
    }

    public string? Fault => alarm.Fault;

    private long ThisHour => Counts.HourOf(front.Time.GetUtcNow());

    /// <summary>Often enough that every triplet is counted in the last quarter of its life.</summary>
    private TimeSpan CensusInterval => TimeSpan.FromMinutes(Math.Max(10, options.GreyExpiry.TotalMinutes / 4));

    public async Task RunAsync(IStore store, Roster roster, CancellationToken stop)
    {
        var due = DateTimeOffset.MinValue;
        try
        {
            while (true)
            {
                await Task.Delay(SaveInterval, front.Time, stop).ConfigureAwait(false);
                await SaveAsync().ConfigureAwait(false);
                if (front.Time.Now() >= due && !options.Observe)
                    due = await Task.Run(() => TakeCensusIfDueAsync(store, roster, stop), stop).ConfigureAwait(false);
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
            var counts = await front.Loop.InvokeAsync(Take).ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
            if (counts.Amounts.Count > 0 && !TrySave(counts))
                front.Loop.Post(_ => Restore(counts), null);
        }
        finally
        {
            saving.Release();
        }
    }

    private bool TrySave(Counts counts)
    {
        try
        {
            file.Add(counts, ThisHour, Counts.HourOf(front.Time.GetUtcNow() - kept));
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
    private async Task<DateTimeOffset> TakeCensusIfDueAsync(IStore store, Roster roster, CancellationToken stop)
    {
        var now = front.Time.Now();
        try
        {
            if ((file.LastCensus() ?? now) is var last && last <= now && now < last + CensusInterval)
                return last + CensusInterval;
            file.Save(await Census.TakeAsync(store, roster, options.GreyExpiry, now, stop));
        }
        catch (Exception error) when (error is InputException or StoreException)
        {
            front.Log.Warn($"history: the senders that never retried were not counted this time: {error.Message}");
        }
        return now + CensusInterval;
    }

    private void Count(Attempt attempt, Verdict verdict)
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
            var step = Counts.WaitSteps.LastOrDefault(minutes => minutes <= wait.TotalMinutes);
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

    /// <summary>What the tally has gained goes to the hour of the last sample, which is at most a minute old.</summary>
    private Counts Take()
    {
        var (before, taken) = (sampled, unsaved);
        (sampled, unsaved) =
            ((ThisHour, Connections(Outcome.Relay), Connections(Outcome.Tarpit), front.Tally.TimeInTarpit), new Counts());
        taken.Add(new CountKey(before.Hour, Measure.Straight), new Amount(sampled.Relayed - before.Relayed));
        taken.Add(
            new CountKey(before.Hour, Measure.Tarpit),
            new Amount(sampled.Tarpitted - before.Tarpitted, (long)(sampled.InTarpit - before.InTarpit).TotalMilliseconds));
        return taken;

        long Connections(Outcome outcome) =>
            front.Tally.Verdicts.Where(each => each.Key.Outcome == outcome).Sum(each => each.Value);
    }

    private void Restore(Counts counts)
    {
        foreach (var (key, amount) in counts.Amounts)
            unsaved.Add(key, amount);
    }
}
