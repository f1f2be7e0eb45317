using System.Globalization;
using Greylist.Runtime;

namespace Greylist.Monitoring.Report;

/// <summary>The report as one page, with no script and nothing to fetch.</summary>
internal sealed class ReportPage(ReportFigures figures, string hostname)
{
    private static readonly Series Passed = new("Passed", "passed", period => period.Passed);
    private static readonly Series TarpitHours = new("Hours", "tarpit", period => period.TarpitSeconds / 3600d);

    private PeriodCounts Total => figures.Total;

    private long NeverRetriedPercent => Total.NeverRetried * 100 / Math.Max(1, Total.Deferred);

    private string Columns => "A column is " + figures.StepHours switch
    {
        1 => "an hour.",
        24 => "a day.",
        168 => "a week.",
        < 24 and var hours => $"{hours} hours.",
        var hours => $"{hours / 24} days.",
    };

    public Html Draw() => Html.Of($"""
        <!doctype html>
        <html lang="en">
        <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
        <title>Greylist report for {hostname}</title>
        <style>{Html.FromResource("report.css")}</style>
        </head>
        <body>
        <header>
        <p class="brand">Greylist report</p>
        <h1>{hostname}</h1>
        <p class="period">{figures.From.UtcDateTime:d MMM yyyy, HH:mm} to {figures.To.UtcDateTime:d MMM yyyy, HH:mm} UTC</p>
        </header>
        <main>
        <p class="lead">{Lead()}</p>
        {Tiles()}
        {FirstContacts()}
        {Attempts()}
        <div class="pair">{Delays()}{Domains()}</div>
        <div class="pair">{Traps()}{Tarpit()}</div>
        {Numbers()}
        </main>
        <footer>An attempt is one recipient of one try. Mail from known hosts is relayed unread, and is counted by the connection.
        The latest senders counted as never retried may still come back. Times are UTC.</footer>
        </body>
        </html>

        """);

    private static string Time(double? seconds) => ReportSummary.Time(seconds);

    private static string Number(double value) => value.ToString(value < 10 ? "0.#" : "N0", CultureInfo.InvariantCulture);

    private static Html Tile(string style, string label, string value, string note) =>
        Html.Of($"""<div class="tile"><dt class="key {style}">{label}</dt><dd>{value}</dd><dd class="note">{note}</dd></div>""");

    private static Html Card(string title, string note, Html body) =>
        Html.Of($"""<section><h2>{title}</h2><p class="note">{note}</p>{body}</section>""");

    private static Html Meter(string style, double value, double highest) => value == 0
        ? Html.None
        : Html.Of($"""<i class="meter {style}" style="width:{value / highest * 100:0.#}%"></i>""");

    private static Html Table(string style, string[] headings, IEnumerable<Html> rows) => Html.Of($"""
        <table class="{style}"><thead><tr>{Html.Join(headings.Select(heading => Html.Of($"<th>{heading}</th>")))}</tr></thead>
        <tbody>{Html.Join(rows)}</tbody></table>
        """);

    private static Html Empty(string text) => Html.Of($"""<p class="empty">{text}</p>""");

    private static string Band(DelayBand band) => band switch
    {
        { FromSeconds: 0 } => $"under {Time(band.ToSeconds)}",
        { ToSeconds: null } => $"{Time(band.FromSeconds)} or more",
        _ => $"{Time(band.FromSeconds)} – {Time(band.ToSeconds)}",
    };

    private Html Lead() => Html.Join(ReportSummary.Headlines(figures).Select(each => each.Figure.Length == 0
        ? Html.Of($"<span>{each.Before}</span>")
        : Html.Of($"<span>{each.Before}<b>{each.Figure}</b>{each.After}</span>")));

    private Html Tiles() => Html.Of($"""
        <dl class="tiles">
        {Tile("straight", "Straight through", Number(Total.Straight), "let in without a wait")}
        {Tile("passed", "Passed", Number(Total.Passed), "on a retry, after a wait")}
        {Tile("deferred", "Deferred", Number(Total.Deferred), "told to try again")}
        {Tile("never", "Never retried", Number(Total.NeverRetried), $"{NeverRetriedPercent}% of those deferred")}
        {Tile("trap", "Trap hits", Number(Total.TrapHits), "attempts on a trap")}
        {Tile("tarpit", "Tarpit hours", Number(Total.TarpitSeconds / 3600d), Screen.Count(Total.Tarpitted, "connection"))}
        </dl>
        """);

    private Html FirstContacts()
    {
        var contacts = figures.FirstContacts;
        var (all, highest) = (contacts.Sum(each => each.Count), contacts.Max(each => (long?)each.Count) ?? 0);
        var rows = contacts.Select(each => Html.Of($"""
            <tr><th>{each.Rule}</th><th><span class="key {each.Fate}">{each.FateInWords.Text}</span></th>
            <td>{Meter(each.Fate, each.Count, highest)}</td><td>{each.Count:N0}</td><td>{each.Count * 100d / all:0}%</td></tr>
            """));
        return Card("First contacts", "Attempts by unknown clients, without their retries, by the rule that decided.", all == 0
            ? Empty("No first contact was recorded.")
            : Table("rules", ["Rule", "Result", "", "Attempts", "Share"], rows));
    }

    private Html Attempts()
    {
        const string Title = "Attempts over time";
        if (Total is { Deferred: 0, Passed: 0, Observed: 0 })
            return Card(Title, "Deferred, never retried and passed.", Empty("Nothing was deferred."));
        Series[] refused =
        [
            .. Total.Observed > 0 ? [new Series("Would be deferred", "observed", period => period.Observed)] : (Series[])[],
            new("Deferred", "deferred", period => period.Deferred),
            new("Never retried", "never", period => period.NeverRetried),
        ];
        var legend = refused.Select(each => Html.Of($"""<span class="key {each.Style}">{each.Label}</span>"""));
        return Card(Title, $"{Columns} Each chart has its own scale.", Html.Of($"""
            <p class="legend">{Html.Join(legend)} <span class="key never awaited">Not retried yet</span></p>
            <div class="tall">{TimeChart.Draw(figures, "Nothing was deferred.", 12, refused)}</div>
            <p class="legend"><span class="key passed">Passed on a retry</span></p>
            <div class="low">{TimeChart.Draw(figures, "No retry has passed.", 12, Passed)}</div>
            """));
    }

    private Html Delays()
    {
        var highest = figures.Delays.Max(band => band.Count);
        return Card("The delay that real mail suffered", "From the first attempt to the retry that passed.", highest == 0
            ? Empty("No mail has had to wait.")
            : Html.Of($"""
                <dl class="facts">
                <div><dt>Median</dt><dd>{Time(figures.MedianDelaySeconds)}</dd></div>
                <div><dt>9 in 10 within</dt><dd>{Time(figures.Delay90Seconds)}</dd></div>
                <div><dt>Longest</dt><dd>{Time(figures.LongestDelaySeconds)}</dd></div>
                </dl>
                {Table("bands", ["Delay", "", "Passed"], figures.Delays.Select(band => Html.Of(
                    $"<tr><th>{Band(band)}</th><td>{Meter("passed", band.Count, highest)}</td><td>{band.Count:N0}</td></tr>")))}
                """));
    }

    private Html Domains()
    {
        var rows = figures.Domains.Select(each => Html.Of($"""
            <tr><th>{(each.Domain.Length > 0 ? each.Domain : "(no domain)")}
            {Meter("passed", each.TotalSeconds, figures.Domains[0].TotalSeconds)}</th>
            <td>{each.Count:N0}</td><td>{Time(each.TotalSeconds / each.Count)}</td><td>{Time(each.LongestSeconds)}</td></tr>
            """));
        return Card("Domains delayed most", "By all their waiting added up. List those you trust in --domains.", rows.Any()
            ? Table("names", ["Sender domain", "Passed", "Average", "Longest"], rows)
            : Empty("No domain has been delayed."));
    }

    private Html Traps() => Card("Trap hits", $"Attempts that got their client trapped. {Columns}", Html.Of($"""
        {TimeChart.Draw(figures, "No trap was hit.", 6, new Series("Trap hits", "trap", period => period.TrapHits))}
        {(figures.Traps.Count == 0 ? Html.None : Table("names", ["Address", "Hits"], figures.Traps.Take(5).Select(trap => Html.Of(
            $"<tr><th>{trap.Recipient}{Meter("trap", trap.Hits, figures.Traps[0].Hits)}</th><td>{trap.Hits:N0}</td></tr>"))))}
        """));

    private Html Tarpit() => Card("Spammers' time in the tarpit", $"Hours that blocked clients waited. {Columns}", Html.Of($"""
        <div class="fill">
        {TimeChart.Draw(figures, "Nobody was tarpitted.", 6, TarpitHours)}
        </div>
        {(Total.Tarpitted == 0 ? Html.None : Html.Of($"""
            <dl class="facts">
            <div><dt>In all</dt><dd>{Time(Total.TarpitSeconds)}</dd></div>
            <div><dt>Connections</dt><dd>{Total.Tarpitted:N0}</dd></div>
            <div><dt>Average stay</dt><dd>{Time(Total.TarpitSeconds / Total.Tarpitted)}</dd></div>
            </dl>
            """))}
        """));

    private Html Numbers()
    {
        var rows = figures.Periods.Select(each => Html.Of($"""
            <tr><th>{TimeChart.Span(figures, each)}</th><td>{each.Deferred:N0}</td><td>{each.NeverRetried:N0}</td>
            <td>{each.Passed:N0}</td><td>{each.Straight:N0}</td><td>{each.TrapHits:N0}</td>
            <td>{each.TarpitSeconds / 3600d:N1}</td></tr>
            """));
        string[] headings = ["Period", "Deferred", "Never retried", "Passed", "Straight through", "Trap hits", "Tarpit hours"];
        return Html.Of($"""
            <details><summary>The numbers behind the charts</summary>
            {Table("numbers", headings, rows)}
            </details>
            """);
    }
}
