using System.Globalization;

namespace Greylist.Runtime;

/// <summary>The numbers are ANSI's.</summary>
internal enum Tone
{
    Plain = 0,
    Strong = 1,
    Faint = 2,
    Bad = 31,
    Good = 32,
    Notice = 33,
}

internal readonly record struct Cell(string Text, Tone Tone = Tone.Plain, bool AlignRight = false)
{
    public static implicit operator Cell(string text) => new(text);

    public static Cell Number(double number) => new(number.ToString("N0", CultureInfo.InvariantCulture), AlignRight: true);
}

/// <summary>Text for people. All of it is escaped here, so that no view can pass a client's bytes to the terminal.</summary>
internal sealed class Screen(TextWriter output)
{
    /// <summary>A longer cell pushes its own row out, and not the whole column.</summary>
    private const int WidestColumn = 48;

    private readonly bool colour = IsTerminal(output)
        && string.IsNullOrEmpty(Environment.GetEnvironmentVariable("NO_COLOR"))
        && Environment.GetEnvironmentVariable("TERM") != "dumb";

    /// <summary>Whether a person reads this, rather than a pipe, a file or a test.</summary>
    public static bool IsTerminal(TextWriter output) => output is StreamWriter && !Console.IsOutputRedirected;

    public static string Time(DateTimeOffset time) =>
        time.UtcDateTime.ToString("yyyy-MM-dd HH:mm:ss 'UTC'", CultureInfo.InvariantCulture);

    public static string Seconds(double seconds) => Duration.Format(TimeSpan.FromSeconds(seconds));

    public static string Count(long count, string one, string? many = null) =>
        $"{Cell.Number(count).Text} {(count == 1 ? one : many ?? one + "s")}";

    public void Line(params IEnumerable<Cell> cells) =>
        output.WriteLine(string.Concat(cells.Select(cell => Paint(Text.Escape(cell.Text), cell.Tone))));

    /// <summary>A heading and its rows, or nothing if there are none.</summary>
    public void Section(string title, IEnumerable<Cell[]> rows)
    {
        var all = rows.ToList();
        if (all.Count == 0)
            return;
        Line();
        Line(new Cell(title, Tone.Strong));
        Table(all);
    }

    public void Table(IEnumerable<Cell[]> rows)
    {
        var table = rows.Select(row => Array.ConvertAll(row, cell => cell with { Text = Text.Escape(cell.Text) })).ToList();
        var widths = table.SelectMany(row => row.Index()).Where(each => each.Item.Text.Length <= WidestColumn)
            .AggregateBy(each => each.Index, 0, (width, each) => Math.Max(width, each.Item.Text.Length))
            .ToDictionary();
        foreach (var row in table)
            output.WriteLine(
                string.Concat(row.Select((cell, column) => "  " + Pad(cell, widths.GetValueOrDefault(column)))).TrimEnd());
    }

    private string Pad(Cell cell, int width)
    {
        var padding = new string(' ', Math.Max(0, width - cell.Text.Length));
        return cell.AlignRight ? padding + Paint(cell.Text, cell.Tone) : Paint(cell.Text, cell.Tone) + padding;
    }

    private string Paint(string text, Tone tone) => colour && tone != Tone.Plain ? $"\e[{(int)tone}m{text}\e[0m" : text;
}
