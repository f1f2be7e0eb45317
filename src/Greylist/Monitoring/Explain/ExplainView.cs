using Greylist.Runtime;

namespace Greylist.Monitoring.Explain;

internal static class ExplainView
{
    public static void Show(this Screen screen, Explanation explanation, DateTimeOffset now)
    {
        foreach (var prediction in explanation.Findings)
        {
            var envelope = prediction.Sender is null ? "" : $" <{prediction.Sender}> -> <{prediction.Recipient}>";
            screen.Line(new Cell(prediction.Client + envelope, Tone.Strong));
            screen.Table(Rows(prediction, now));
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

    private static IEnumerable<Cell[]> Rows(Prediction prediction, DateTimeOffset now)
    {
        var tone = prediction.Outcome switch
        {
            "relay" or "admit" => Tone.Good,
            "tarpit" => Tone.Bad,
            _ => Tone.Notice,
        };
        yield return ["Verdict", new Cell(prediction.Verdict, tone)];
        yield return ["Why", prediction.Reason];
        foreach (var listing in prediction.Listings)
            yield return ["Listed at", $"{listing.File}:{listing.Line}" + (listing.Entry is null ? "" : $", as {listing.Entry}")];
        if (prediction.SpfDomain is not null)
            yield return ["SPF domain", prediction.SpfDomain];
        if (prediction.FirstSeen is { } first)
            yield return ["Attempts", $"{prediction.Attempts}, the first at {When(first)}"];
        if (prediction.PassedAt is { } passed)
            yield return ["Passed", When(passed)];
        else if (prediction is { PassesAt: { } passes, Attempts: > 0 })
            yield return ["Retry passes", $"from {When(passes)}"];
        else if (prediction.PassesAt - now is { } wait)
            yield return ["Retry passes", $"{Screen.Seconds(Math.Round(wait.TotalSeconds))} after the first attempt"];
        if (prediction.Expires is { } expires)
            yield return ["Expires", When(expires)];
        foreach (var (index, command) in prediction.LetIn.Index())
            yield return [index == 0 ? "Let it in now" : "or", new Cell(command, Tone.Strong)];
        if (prediction is { Rule: "blocklisted", Outcome: not "relay", LetIn: [] })
            yield return ["Let it in now", $"take {prediction.Client} off the blocklist, or put it in a nospamd file"];

        string When(DateTimeOffset time) =>
            $"{Screen.Time(time)} ({(time > now ? $"in {Duration.Format(time - now)}" : $"{Duration.Format(now - time)} ago")})";
    }
}
