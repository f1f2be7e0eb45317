using Greylist.Configuration;
using Greylist.Monitoring.Checks;
using Greylist.Runtime;

namespace Greylist.Commands.Check;

/// <summary>The files that spfwalk adds to nospamd. The daemon never reads them, but a slip in one stops every refresh.</summary>
internal static class LocalTableCheck
{
    private const string Part = "nospamd";
    private const int MostWarnings = 20;

    public static IEnumerable<Finding> Run(Config config) => Paths(config).SelectMany(Read);

    /// <summary>Those of spfwalk's last run, and the package's, which lies beside the configuration.</summary>
    private static IEnumerable<string> Paths(Config config)
    {
        var tables = config.Get(ListSettings.Nospamd);
        var paths = tables.SelectMany(table => RefreshReport.Load(table)?.Local ?? []);
        if (config.File is { } file && tables.Count > 0)
            paths = paths.Append(Path.Combine(Path.GetDirectoryName(Path.GetFullPath(file))!, "nospamd.local"));
        return paths.Where(File.Exists).Except(tables.Select(Path.GetFullPath));
    }

    private static List<Finding> Read(string path)
    {
        List<Finding> findings = [];
        try
        {
            var addresses = AddressTable.Read(TextFile.Lines(path), TableSyntax.Pf, warning =>
            {
                if (findings.Count < MostWarnings)
                    findings.Add(Finding.Warning(Part, warning));
            });
            findings.Add(Finding.Ok(Part, $"{path} is valid, and adds {Screen.Count(addresses.RangeCount, "entry", "entries")}"));
        }
        catch (InputException error)
        {
            findings.Add(Finding.Failure(Part, $"{error.Message}; spfwalk cannot refresh nospamd until the file is mended"));
        }
        return findings;
    }
}
