using Greylist.Runtime;

namespace Greylist.Monitoring.Explain;

internal static class ExplainView
{
    public static void Show(this Screen screen, Explanation explanation, DateTimeOffset now)
    {
        foreach (var finding in explanation.Findings)
        {
            screen.Line(new Cell(
                finding.Client + (finding.Sender is null ? "" : $" <{finding.Sender}> -> <{finding.Recipient}>"), Tone.Strong));
            screen.Table(Rows(finding, now));
            screen.Line();
        }
        if (explanation.Matches > Explainer.MostFindings)
            screen.Line(
                $"These are the latest {Explainer.MostFindings} of {Screen.Count(explanation.Matches, "stored attempt")}.");
        foreach (var note in explanation.Notes)
            screen.Line(new Cell(note, Tone.Notice));
        screen.Line(new Cell(
            explanation.FromDaemon
                ? "Judged by the running daemon."
                : "Judged by the settings given here, not by a running daemon.",
            Tone.Faint));
    }

    private static IEnumerable<Cell[]> Rows(Finding finding, DateTimeOffset now)
    {
        var tone = finding.Outcome switch
        {
            "relay" or "admit" => Tone.Good,
            "tarpit" => Tone.Bad,
            _ => Tone.Notice,
        };
        yield return ["Verdict", new Cell(finding.Verdict, tone)];
        yield return ["Why", finding.Reason];
        foreach (var listing in finding.Listings)
            yield return ["Listed at", $"{listing.File}:{listing.Line}" + (listing.Entry is null ? "" : $", as {listing.Entry}")];
        if (finding.SpfDomain is not null)
            yield return ["SPF domain", finding.SpfDomain];
        if (finding.FirstSeen is { } first)
            yield return ["Attempts", $"{finding.Attempts}, the first at {When(first)}"];
        if (finding.PassedAt is { } passed)
            yield return ["Passed", When(passed)];
        else if (finding is { PassesAt: { } passes, Attempts: > 0 })
            yield return ["Retry passes", $"from {When(passes)}"];
        else if (finding.PassesAt - now is { } wait)
            yield return ["Retry passes", $"{Screen.Seconds(Math.Round(wait.TotalSeconds))} after the first attempt"];
        if (finding.Expires is { } expires)
            yield return ["Expires", When(expires)];
        foreach (var (index, command) in finding.LetIn.Index())
            yield return [index == 0 ? "Let it in now" : "or", new Cell(command, Tone.Strong)];
        if (finding is { Rule: "blocklisted", Outcome: not "relay", LetIn: [] })
            yield return ["Let it in now", $"take {finding.Client} off the blocklist, or put it in a nospamd file"];

        string When(DateTimeOffset time) =>
            $"{Screen.Time(time)} ({(time > now ? $"in {Duration.Format(time - now)}" : $"{Duration.Format(now - time)} ago")})";
    }
}
