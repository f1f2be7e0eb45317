using Shared;

namespace SpfWalk;

/// <summary>ANSI colour numbers.</summary>
internal enum Colour
{
    Faint = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
}

/// <summary>Standard output and error. Notes, progress and colour are for a person; under cron only faults are printed.</summary>
internal sealed class Terminal(TextWriter output, TextWriter error)
{
    private static readonly bool ColourWanted =
        string.IsNullOrEmpty(Environment.GetEnvironmentVariable("NO_COLOR"))
            && Environment.GetEnvironmentVariable("TERM") != "dumb";

    private readonly bool isWatched = !Console.IsErrorRedirected;
    private readonly Lock gate = new();
    private int progressWidth;

    public TextWriter Output => output;

    /// <summary>Print notes although nobody is watching.</summary>
    public bool IsVerbose { get; set; }

    /// <summary>Text for standard output.</summary>
    public static string Paint(string text, Colour colour) => Paint(text, colour, !Console.IsOutputRedirected);

    public void Fault(string message) => Say(Paint("spfwalk:", Colour.Red, isWatched) + " " + NextStep.After(message));

    public void Note(string message)
    {
        if (isWatched || IsVerbose)
            Say(Paint("spfwalk:", Colour.Faint, isWatched) + " " + message);
    }

    public void Progress(int done, int total)
    {
        // At most a hundred updates, however long the list.
        if (isWatched && (done == total || done % (total / 100 + 1) == 0))
            ShowProgress($"spfwalk: walked {done} of {total} domains");
    }

    public void EndProgress() => ShowProgress("");

    private static string Paint(string text, Colour colour, bool onTerminal) =>
        onTerminal && ColourWanted ? $"\e[{(int)colour}m{text}\e[0m" : text;

    private void ShowProgress(string text)
    {
        lock (gate)
        {
            if (text.Length + progressWidth > 0)
                Write($"{text.PadRight(progressWidth)}\r");
            progressWidth = text.Length;
        }
    }

    private void Say(string line) => Write(line + "\n");

    private void Write(string text)
    {
        try
        {
            error.Write(text);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            // A full or closed log must not keep the table from being written. The exit code still tells.
        }
    }
}
