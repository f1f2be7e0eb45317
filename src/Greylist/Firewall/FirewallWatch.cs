using System.Diagnostics;
using Greylist.Runtime.Logging;

namespace Greylist.Firewall;

/// <summary>Reads the firewall now and then, to find tables that need repair and mail that went past us.</summary>
internal sealed class FirewallWatch(
    IFirewall firewall, IReadOnlyList<TableKeeper> keepers, Func<Contact, Task> learn, TimeSpan interval, ILogger log)
{
    /// <summary>Large tables are read less often, so that reading them takes a twentieth of the time.</summary>
    private const int RestPerEffort = 20;
    private const int SmallTables = 10_000;

    private readonly Alarm alarm = new(log, "firewall: reading");
    private string? advice;

    /// <summary>pf forgets a closed connection after 45 seconds.</summary>
    public static TimeSpan LongestInterval { get; } = TimeSpan.FromSeconds(30);

    public string? Fault => alarm.Fault;

    /// <summary>Returns how long to wait before the next step.</summary>
    public async Task<TimeSpan> StepAsync(CancellationToken cancel)
    {
        var audits = keepers.Select(keeper => keeper.BeginAudit()).ToList();
        var start = Stopwatch.GetTimestamp();
        Survey survey;
        try
        {
            survey = await firewall.SurveyAsync(cancel);
        }
        catch (IOException error)
        {
            alarm.Raise(error.Message);
            return interval;
        }
        var effort = Stopwatch.GetElapsedTime(start);

        alarm.Clear();
        audits.ForEach(audit => audit(survey));
        if (survey.Advice != advice && (advice = survey.Advice) is not null)
            log.Warn($"firewall: {advice}");
        foreach (var contact in survey.Contacts.TakeWhile(_ => !cancel.IsCancellationRequested))
            await learn(contact);
        return survey.Tables.Values.Sum(table => table.RangeCount) < SmallTables
            ? interval
            : TimeSpan.FromTicks(Math.Clamp(effort.Ticks * RestPerEffort, interval.Ticks, LongestInterval.Ticks));
    }
}
