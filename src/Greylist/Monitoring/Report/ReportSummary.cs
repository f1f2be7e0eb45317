using Greylist.Runtime;

namespace Greylist.Monitoring.Report;

/// <summary>The report in a few sentences, which open the page and stand in for it on a terminal.</summary>
internal static class ReportSummary
{
    public static IEnumerable<Headline> Headlines(ReportFigures figures)
    {
        var total = figures.Total;
        if (total == new PeriodCounts(total.Start, 0, 0, 0, 0, 0, 0, 0, 0))
        {
            yield return new Headline("Nothing was recorded in this period. The page fills as soon as the daemon has seen mail.");
            yield break;
        }
        if (figures.Deliveries?.Headline() is { } share)
            yield return share;
        yield return total.Passed == 0
            ? new Headline("No mail has got in after a wait.")
            : new Headline("Mail that had to wait typically got in after ", Time(figures.MedianDelaySeconds), ".");
        if (total.Deferred > 0)
            yield return new Headline("Greylisting stopped ", Attempts(total.NeverRetried), " whose sender has not come back.");
        if (total.Observed > 0)
            yield return new Headline("While only observing, greylisting would have held up ", Attempts(total.Observed), ".");

        static string Attempts(long count) => Screen.Count(count, "attempt");
    }

    public static void Show(this Screen screen, ReportFigures figures, string hostname)
    {
        foreach (var headline in Headlines(figures))
            headline.Show(screen);
        screen.Section("First contacts", FirstContactCount.Rows(figures.FirstContacts));
        screen.Line();
        screen.Line($"These figures are for {hostname}, from {Screen.Time(figures.From)} to {Screen.Time(figures.To)}.");
        screen.Line("To get the whole page with its charts, add: -o report.html");
    }

    /// <summary>Such as <c>6m 13s</c>. From ten minutes on, seconds are noise.</summary>
    public static string Time(double? seconds)
    {
        var rounded = seconds is >= 600 ? Math.Round(seconds.Value / 60) * 60 : Math.Round(seconds ?? 0);
        return string.Concat(Screen.Seconds(rounded).Select(each => char.IsLetter(each) ? $"{each} " : $"{each}")).TrimEnd();
    }
}
