namespace Greylist.Lists;

/// <summary>A list of spamd.conf, which may be gzipped and has a limit on its size.</summary>
internal static class PackedList
{
    public const int Megabyte = 1 << 20;

    /// <summary>The lines, which may be enumerated again. A file that is too large or cut short is refused first.</summary>
    public static IEnumerable<SourceLine> Lines(Stream file, string name, int mostMegabytes) =>
        file.Length > (long)mostMegabytes * Megabyte ? throw new InputException($"{name}: {TooLarge(mostMegabytes)}")
        : Gzip.IsPacked(file) ? Gzip.Lines(file, name, mostMegabytes, TooLarge(mostMegabytes))
        : TextFile.LinesFromStart(file, name);

    public static string TooLarge(int mostMegabytes) =>
        $"the list is larger than the limit of {mostMegabytes} MB (spamd-conf-max-size)";
}
