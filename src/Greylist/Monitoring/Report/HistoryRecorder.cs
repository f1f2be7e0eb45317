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
    private readonly TimeSpan greyExpiry;
    private readonly TimeSpan kept;
    private readonly Alarm alarm;
    private readonly SemaphoreSlim saving = new(1);
    private HourlyCounts unsaved = new();
    private (long Hour, TimeSpan InTarpit) sampled;

    public HistoryRecorder(
        HistoryFile file, TimeSpan kept, TimeSpan greyExpiry, TrafficCounters counters, EventLoop loop, ILogger log)
    {
        (this.file, this.kept, this.greyExpiry) = (file, kept, greyExpiry);
        (this.counters, this.loop, this.log) = (counters, loop, log);
        alarm = new Alarm(log, "history");
        sampled.Hour = ThisHour;
        counters.Counted += Count;
    }

    public string? Fault => alarm.Fault;

    private long ThisHour => HourlyCounts.HourOf(loop.Time.GetUtcNow());

    /// <summary>Often enough that every triplet is counted in the last quarter of its life.</summary>
    private TimeSpan CountInterval => TimeSpan.FromMinutes(Math.Max(10, greyExpiry.TotalMinutes / 4));

    public async Task RunAsync(IStore store, Func<Address, bool> isRelayed, CancellationToken stop)
    {
        var due = DateTimeOffset.MinValue;
        try
        {
            while (true)
            {
                await Task.Delay(SaveInterval, loop.Time, stop).ConfigureAwait(false);
                await SaveAsync().ConfigureAwait(false);
                if (loop.Time.Now() >= due)
                    due = await Task.Run(() => CountNeverRetriedIfDueAsync(store, isRelayed, stop), stop).ConfigureAwait(false);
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
    private async Task<DateTimeOffset> CountNeverRetriedIfDueAsync(
        IStore store, Func<Address, bool> isRelayed, CancellationToken stop)
    {
        var now = loop.Time.Now();
        try
        {
            if ((file.LastCounted() ?? now) is var last && last <= now && now < last + CountInterval)
                return last + CountInterval;
            file.Save(await NeverRetried.TakeAsync(store, isRelayed, greyExpiry, now, stop));
        }
        catch (Exception error) when (error is InputException or StoreException)
        {
            log.Warn($"history: the senders that never retried were not counted this time: {error.Message}");
        }
        return now + CountInterval;
    }

    /// <summary>Counts the traps that are hit and the domains that wait. Call on the event loop.</summary>
    public void CountNames(Attempt attempt, Verdict verdict)
    {
        if (verdict.IsTrap)
            Add(Measure.Trap, Text.Escape(attempt.Recipient.Key));
        else if (Fates.Of(verdict) == Fate.AfterWait)
            Add(Measure.DelayedDomain, attempt.SpfDomain?.Value ?? "", verdict.Waited);
    }

    private void Count(Verdict verdict)
    {
        var fate = Fates.Of(verdict);
        if (FirstContactCount.Of(verdict.Rule, fate, 1) is { } contact)
            Add(Measure.FirstContact, $"{contact.Rule} {contact.Fate}");
        if (verdict.IsTrap)
            Add(Measure.TrapHits);
        switch (fate)
        {
            case Fate.AtOnce:
                Add(Measure.Straight);
                break;
            case Fate.AfterWait when verdict.Waited is { } wait:
                Add(Measure.Passed, $"{HourlyCounts.WaitSteps.LastOrDefault(minutes => minutes <= wait.TotalMinutes)}", wait);
                break;
            case Fate.Deferred when !verdict.IsTrap:
                Add(Measure.Deferred);
                break;
            case Fate.Tarpitted:
                Add(Measure.Tarpit);
                break;
            case Fate.Observed:
                Add(Measure.Observed);
                break;
        }
    }

    private void Add(Measure measure, string name = "", TimeSpan? wait = null)
    {
        var milliseconds = (long)(wait?.TotalMilliseconds ?? 0);
        unsaved.Add(new CountKey(ThisHour, measure, name), new Amount(1, milliseconds, milliseconds));
    }

    /// <summary>Time in the tarpit goes to the hour of the last sample, which is at most a minute old.</summary>
    private HourlyCounts Take()
    {
        var (before, taken) = (sampled, unsaved);
        (sampled, unsaved) = ((ThisHour, counters.TimeInTarpit), new HourlyCounts());
        var held = sampled.InTarpit - before.InTarpit;
        taken.Add(new CountKey(before.Hour, Measure.Tarpit), new Amount(0, (long)held.TotalMilliseconds));
        return taken;
    }

    private void Restore(HourlyCounts counts)
    {
        foreach (var (key, amount) in counts.Amounts)
            unsaved.Add(key, amount);
    }
}
