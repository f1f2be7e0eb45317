using Greylist.Runtime;

namespace Greylist.Monitoring.Replay;

internal static class ReplayView
{
    public static void Show(this Screen screen, ReplayResult result, int mostRows)
    {
        if (result is not { From: { } from, To: { } to })
        {
            screen.Line("The log has no sessions in this period.");
            return;
        }
        result.Deliveries.Headline(supposing: true)?.Show(screen);
        screen.Line($"Replayed {Screen.Count(result.Sessions, "session")}, from {Screen.Time(from)} to {Screen.Time(to)}.");
        var waits = result.Waited.Select(envelope => envelope.WaitSeconds ?? 0).ToList();
        screen.Section("Envelopes",
        [
            [
                Cell.Number(result.PassedAtOnce.Values.Sum()), new Cell("would have passed at once", Tone.Good),
                string.Join(", ", result.PassedAtOnce.Select(each => $"{each.Value} {each.Key}")),
            ],
            .. result.Relayed > 0 ? [[Cell.Number(result.Relayed), "would have been relayed unread"]] : (Cell[][])[],
            [
                Cell.Number(waits.Count), new Cell("would have waited", Tone.Notice),
                waits.Count == 0 ? "" : $"median {Screen.Seconds(waits[waits.Count / 2])}, longest {Screen.Seconds(waits[0])}",
            ],
            [Cell.Number(result.RetryUnknown.Count), new Cell("would have been deferred, retry unknown", Tone.Notice)],
            [Cell.Number(result.NotThrough.Count), new Cell("would not have got through", Tone.Bad)],
            [Cell.Number(result.RefusedAnyway), "were refused by the mail server anyway"],
        ]);
        List("Would have waited", result.Waited, envelope => Screen.Seconds(envelope.WaitSeconds ?? 0));
        List(
            "Would have been deferred; the log shows no retry",
            result.RetryUnknown,
            envelope => $"at least {Screen.Seconds(envelope.WaitSeconds ?? 0)}");
        List(
            "Would not have got through",
            result.NotThrough,
            envelope => envelope.AcceptedInLog ? "was accepted" : "was refused too");
        screen.Section("What the log cannot show", result.Caveats.Select(caveat => (Cell[])[$"- {caveat}"]));

        void List(string title, IReadOnlyList<Envelope> envelopes, Func<Envelope, string> lead)
        {
            screen.Section(title, envelopes.Take(mostRows).Select(envelope => (Cell[])
            [
                lead(envelope), envelope.Client, $"<{envelope.Sender}> -> <{envelope.Recipient}>",
                $"{Screen.Count(envelope.Attempts, "attempt")}, {envelope.Rule}{(envelope.Assumed ? " (retry assumed)" : "")}",
            ]));
            if (envelopes.Count > mostRows)
                screen.Line(new Cell($"  and {Cell.Number(envelopes.Count - mostRows).Text} more; --all shows them", Tone.Faint));
        }
    }
}
