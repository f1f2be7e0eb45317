using Greylist.Interop.Postgrey;
using Greylist.Interop.Spamd;
using Greylist.Policy;

namespace Greylist.Interop;

/// <summary>What another greylister has learned: a dump of spamdb, or postgrey's database of clients or a dump of it.</summary>
/// <param name="ChangesTo">Takes the stored entries.</param>
internal sealed record ImportFile(string Summary, Func<IEnumerable<Entry>, Changes> ChangesTo)
{
    /// <summary>For a pipe or a database, which are held in memory.</summary>
    public const int MostMegabytes = 512;

    /// <summary>Reads the whole file and tells its kind by its content.</summary>
    /// <param name="path">A file, postgrey's folder, or <c>-</c> for standard input.</param>
    public static ImportFile Read(string path, PolicyOptions options, DateTimeOffset now, Action<string> warn)
    {
        if (File.Exists(Path.Combine(path, PostgreyClients.FileName)))
            path = Path.Combine(path, PostgreyClients.FileName);
        var name = path == "-" ? "standard input" : path;
        using var opened = path == "-" ? Console.OpenStandardInput() : TextFile.Open(path);
        using var file = opened.CanSeek ? opened : Held(opened, name);

        var start = new byte[BerkeleyFile.MarkLength];
        if (BerkeleyFile.IsOne(start.AsSpan(0, file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false))))
        {
            if (path != "-" && PostgreyClients.IsInUse(path))
                warn($"{path}: postgrey is running, and has yet to write its latest clients there; stop it and import again");
            file.Position = 0;
            return Of(PostgreyClients.FromDatabase(Held(file, name).ToArray(), name, options.WhiteExpiry, now));
        }
        var lines = TextFile.LinesFromStart(file, name);
        if (lines.WithoutComments().Take(1).Any(BerkeleyDump.StartsWith))
            return Of(PostgreyClients.FromDump(lines, options.WhiteExpiry, now));
        var spamdb = new SpamdbImport(lines, options, now);
        return new ImportFile(spamdb.Summary, spamdb.ChangesTo);
    }

    private static ImportFile Of(PostgreyClients clients) => new(clients.Summary, clients.ChangesTo);

    private static MemoryStream Held(Stream input, string name)
    {
        var (held, buffer) = (new MemoryStream(), new byte[65_536]);
        while (input.Read(buffer) is > 0 and var count)
        {
            if (held.Length + count > (long)MostMegabytes << 20)
                throw new InputException($"{name}: there is more than the limit of {MostMegabytes} MB; nothing is imported");
            held.Write(buffer, 0, count);
        }
        held.Position = 0;
        return held;
    }
}
