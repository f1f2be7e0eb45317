using Greylist.Policy;

namespace Greylist.Monitoring;

/// <summary>The log line for each judged recipient, whichever door it came through. Scripts parse it.</summary>
internal static class DecisionLine
{
    public static string Of(Attempt attempt, Verdict verdict) =>
        $"{attempt.Client}: from=<{Word(attempt.Sender.Address)}> to=<{Word(attempt.Recipient.Address)}> "
        + $"helo={Word(attempt.Helo)} {verdict}";

    /// <summary>A client's text cannot end its field and forge the next one.</summary>
    public static string Word(string text) => Text.Escape(text, also: " <>");
}
