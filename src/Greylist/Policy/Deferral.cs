namespace Greylist.Policy;

/// <summary>What a deferred sender is told, at every door.</summary>
internal static class Deferral
{
    public const string Words = "Temporary failure, please try again later.";

    /// <summary>
    /// The text after the reply's codes. It names the wait in seconds, which some senders read to time their retry.
    /// </summary>
    /// <param name="passTime">Named for a trap, whose reply must be a first attempt's or spammers could find the traps.</param>
    public static string Text(Verdict verdict, TimeSpan passTime) =>
        (verdict.IsTrap || verdict.Rule == Rule.Trapped ? passTime : verdict.Remaining) is { } wait
            ? $"{Words} Greylisted for {Math.Max(0, (long)Math.Ceiling(wait.TotalSeconds))} seconds."
            : Words;
}
