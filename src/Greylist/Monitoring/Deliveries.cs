using Greylist.Runtime;

namespace Greylist.Monitoring;

/// <summary>
/// The mail that was let through, by whether it waited: the figure that <c>status</c>, the report and <c>replay</c> lead with.
/// </summary>
/// <param name="WouldWait">Mail that was delivered at once, and that greylisting would have held up.</param>
internal sealed record Deliveries(long AtOnce, long AfterWait, long WouldWait)
{
    /// <summary>From 0 to 1; null until something has been delivered.</summary>
    public double? ShareAtOnce => Total == 0 ? null : Math.Round((double)AtOnce / Total, 4);

    private long Total => AtOnce + AfterWait + WouldWait;

    /// <summary>The percentage is rounded down, so that 100% means all.</summary>
    /// <param name="supposing">The settings were not really in force.</param>
    public Headline? Headline(bool supposing = false) => Total == 0 ? null : new Headline(
        "",
        $"{AtOnce * 100 / Total}%",
        $" of delivered mail {(supposing || WouldWait > 0 ? "would not have waited" : "did not wait")} "
        + $"({Cell.Number(AtOnce).Text} of {Cell.Number(Total).Text}).");
}

/// <summary>A sentence with one figure that stands out.</summary>
internal sealed record Headline(string Before, string Figure = "", string After = "")
{
    public void Show(Screen screen) => screen.Line(Before, new Cell(Figure, Tone.Strong), After);
}
