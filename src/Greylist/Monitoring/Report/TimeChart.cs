using System.Globalization;

namespace Greylist.Monitoring.Report;

/// <param name="Style">Its class in the style sheet.</param>
internal sealed record Series(string Label, string Style, Func<PeriodCounts, double> Value);

/// <summary>Columns over time, in plain HTML: unlike a scaled picture, their labels keep their size on any screen.</summary>
internal static class TimeChart
{
    /// <summary>Later series are drawn in front of earlier ones, from the same base line.</summary>
    public static Html Draw(ReportFigures figures, string whenEmpty, int mostLabels, params Series[] series)
    {
        var highest = figures.Periods.Max(period => series.Max(each => each.Value(period)));
        if (highest == 0)
            return Html.Of($"""<p class="empty">{whenEmpty}</p>""");
        var top = RoundUp(highest);
        var every = LabelInterval(figures, mostLabels);
        return Html.Of($"""
            <div class="chart" role="img" aria-label="{string.Join(" and ", series.Select(each => each.Label))} over time">
            <div class="scale"><span>{Short(top)}</span><span>{Short(top / 2)}</span><span>0</span></div>
            <div class="plot">
            {Html.Join(figures.Periods.Select((period, index) => Column(figures, index, top, every, series)))}
            </div>
            </div>
            """);
    }

    public static string Span(ReportFigures figures, PeriodCounts period) => figures.StepHours switch
    {
        < 24 => Format(period.Start, "d MMM, HH:mm") + Format(period.Start.AddHours(figures.StepHours), "–HH:mm"),
        24 => Format(period.Start, "ddd d MMM"),
        _ => Format(period.Start, "d MMM") + Format(period.Start.AddHours(figures.StepHours - 1), " – d MMM yyyy"),
    };

    private static Html Column(ReportFigures figures, int index, double top, int every, Series[] series)
    {
        var period = figures.Periods[index];
        var (labelNumber, offset) = Math.DivRem(HourlyCounts.HourOf(period.Start), every);
        var format = every < 24 && period.Start.Hour != 0 ? "HH:mm" : every > 2000 ? "MMM yyyy" : "d MMM";
        var label = offset == 0
            ? Html.Of($"""<span class="tick{(labelNumber % 2 == 0 ? "" : " minor")}">{Format(period.Start, format)}</span>""")
            : Html.None;
        var awaited = period.Start.AddHours(figures.StepHours) > figures.AwaitedSince ? " awaited" : "";
        var late = index * 2 >= figures.Periods.Count ? " late" : "";
        var bars = series.Where(each => each.Value(period) > 0)
            .Select(each => Html.Of($"""<i class="{each.Style}" style="height:{each.Value(period) / top * 100:0.#}%"></i>"""));
        var values = series.Select(
            each => Html.Of($"""<span class="key {each.Style}">{each.Label} <b>{each.Value(period):#,0.##}</b></span>"""));
        return Html.Of($"""
            <div class="column{awaited}{late}">{Html.Join(bars)}{label}
            <div class="tip"><b>{Span(figures, period)}</b>{Html.Join(values)}</div></div>
            """);
    }

    /// <summary>In hours, and a multiple of the step, so that labels fall on the edges of columns.</summary>
    private static int LabelInterval(ReportFigures figures, int mostLabels) =>
        ((int[])[1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 672, 1344, 2688, 4320, 8640, 17_520]).FirstOrDefault(
            hours => hours % figures.StepHours == 0 && figures.Periods.Count * figures.StepHours <= hours * mostLabels,
            figures.StepHours * ((figures.Periods.Count / mostLabels) + 1));

    /// <summary>A round top for the scale, whose half is round too.</summary>
    private static double RoundUp(double value)
    {
        var unit = Math.Pow(10, Math.Floor(Math.Log10(value)));
        return unit * ((double[])(unit == 1 ? [2, 4, 6, 8, 10] : [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10]))
            .First(round => round * unit >= value * 0.999);
    }

    private static string Short(double value) => value switch
    {
        >= 1e6 => (value / 1e6).ToString("0.##M", CultureInfo.InvariantCulture),
        >= 1e3 => (value / 1e3).ToString("0.##k", CultureInfo.InvariantCulture),
        _ => value.ToString("0.####", CultureInfo.InvariantCulture),
    };

    private static string Format(DateTimeOffset time, string format) =>
        time.UtcDateTime.ToString(format, CultureInfo.InvariantCulture);
}
