namespace Greylist.Net;

/// <summary>A line of a file, with its place for error messages.</summary>
public readonly record struct SourceLine(string File, int Number, string Text)
{
    public string Place => $"{File}:{Number}";

    public InputException Error(string cause) => new($"{Place}: {cause}");
}
