using Greylist.Policy.DnsLists;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Daemon.Parts;

/// <summary>Tests each DNS list at the start and from then on, and raises an alarm while one is set aside.</summary>
internal static class DnsListPart
{
    private static readonly TimeSpan Interval = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan IntervalWhileFailing = TimeSpan.FromSeconds(10);

    public static IAsyncDisposable Start(DnsListSet lists, Health health, ILogger log)
    {
        health.Parts.AddRange(lists.All.Select(list => ($"dnsbl {list.Name}", (Func<string?>)(() => list.Fault))));
        return new BackgroundLoops("dnsbl", log, lists.All.Select(list => Testing(list, log)));
    }

    private static BackgroundLoops.Step Testing(DnsList list, ILogger log)
    {
        var alarm = new Alarm(log, $"dnsbl {list.Name}");
        return async cancel =>
        {
            // Clients have a list tested too, so its state may change between the tests that are due here.
            if (await list.TestAsync(recent: list.Fault is null ? Interval : IntervalWhileFailing).WaitAsync(cancel) is { } fault)
                alarm.Raise(fault);
            else
                alarm.Clear();
            return TimeSpan.FromSeconds(1);
        };
    }
}
