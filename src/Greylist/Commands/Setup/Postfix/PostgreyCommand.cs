using System.Text.RegularExpressions;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>How a postgrey is started, which tells its address, its lists and its database.</summary>
internal sealed partial record PostgreyCommand(string Line, bool IsRunning)
{
    private static readonly string[] OptionFiles = ["/etc/default/postgrey", "/etc/sysconfig/postgrey"];

    public string Database => Path.Combine(Values("dbdir").LastOrDefault("/var/lib/postgrey"), "postgrey_clients.db");

    /// <summary>Each way in which postgrey runs or would be started on this host, and last the usual one.</summary>
    public static List<PostgreyCommand> All() =>
    [
        .. (Directory.Exists("/proc") ? Directory.GetDirectories("/proc") : []).Select(CommandLineOf)
            .Where(line => Program().IsMatch(line)).Select(line => new PostgreyCommand(line, IsRunning: true)),
        .. OptionFiles.Where(File.Exists).Select(path => TextFile.Lines(path).WithoutComments().Select(line => line.Text))
            .Select(lines => new PostgreyCommand(string.Join(' ', lines), IsRunning: false)),
        new("--inet=10023 --unix=/var/spool/postfix/postgrey/socket", IsRunning: false),
    ];

    /// <param name="address">As Postfix writes it. A socket's path may start at Postfix's queue.</param>
    public bool ListensAt(string address) => address.Split(':') switch
    {
        ["unix", var socket] => Values("unix", "u").Exists(path => path.EndsWith(socket, StringComparison.Ordinal)),
        ["inet", .., var port] => Values("inet", "i").Exists(value => value.Split(':')[^1] == port),
        _ => false,
    };

    /// <param name="kind">clients or recipients.</param>
    public List<string> Lists(string kind)
    {
        var usual = (Directory.Exists("/etc/postgrey") ? "/etc/postgrey/" : "/etc/postfix/postgrey_") + $"whitelist_{kind}";
        return (Values($"whitelist-{kind}") is [_, ..] named ? named : [usual, usual + ".local"]).FindAll(File.Exists);
    }

    private static string CommandLineOf(string process)
    {
        try
        {
            return File.ReadAllText($"{process}/cmdline").Replace('\0', ' ');
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return "";
        }
    }

    private List<string> Values(params string[] flags) =>
        [.. Flag().Matches(Line).Where(flag => flags.Contains(flag.Groups[1].Value)).Select(flag => flag.Groups[2].Value)];

    [GeneratedRegex(@"^(\S*perl\S* (-\S+ )*)?(\S*/)?postgrey ")]
    private static partial Regex Program();

    [GeneratedRegex("""(?<![\w-])--?(inet|i|unix|u|dbdir|whitelist-\w+)[= ]+["']?([^\s"']+)""")]
    private static partial Regex Flag();
}
