using System.Text.RegularExpressions;
using Greylist.Commands.Setup.Changes;
using Greylist.Runtime;

namespace Greylist.Commands.Setup;

/// <summary>Prints the lines that put Greylist in front of this host's Exim or OpenSMTPD. It edits no file.</summary>
internal sealed partial class OtherServers(Screen screen, string configFile, bool observe)
{
    private const string Manual = "/usr/share/doc/greylist";

    private readonly Endpoint backend = Ports.FirstFree(Endpoint.Parse("127.0.0.1:2525"), reserved: []);

    public void Show(bool policy)
    {
        var exim = Tool.Find("exim4") ?? Tool.Find("exim");
        var smtpdConf = Array.Find(["/etc/smtpd.conf", "/etc/mail/smtpd.conf", "/usr/local/etc/mail/smtpd.conf"], File.Exists);
        if (exim is null && smtpdConf is null)
            throw new InputException("found no Postfix, Exim or OpenSMTPD on this host; install the mail server first");
        if (policy)
            throw new InputException($"--policy is for Postfix; for Exim, see {Manual}/moving-from-postgrey.md");
        if (exim is not null)
            ShowExim(exim);
        else
            ShowOpenSmtpd(smtpdConf!);
        screen.Line();
        screen.Line("Then restart the mail server, run 'greylist check', and start the daemon.");
        screen.Line($"{Manual}/mail-servers.md explains these lines.");
    }

    /// <summary>A list in Exim's syntax, whose separator is a colon unless it starts by naming another.</summary>
    private static List<string> EximList(string value)
    {
        var (separator, rest) = value is ['<', var other, .. var items] ? ($"{other}", items) : (":", value);
        return [.. rest.Replace(separator + separator, "\0").Split(separator, StringSplitOptions.TrimEntries)
            .Where(item => item != "").Select(item => item.Replace("\0", separator))];
    }

    private void ShowExim(string exim)
    {
        screen.Line($"Found Exim, as {exim}.");
        if (!Tool.Run(exim, "-bV").Contains(" PROXY", StringComparison.Ordinal))
            screen.Line("It lacks PROXY, by which it learns each client's address. On Debian, install exim4-daemon-heavy.");

        var ports = EximList(Option("daemon_smtp_ports"));
        var otherPorts = ports.FindAll(port => port is not ("smtp" or "25"));
        var interfaces = EximList(Option("local_interfaces"))
            .ConvertAll(text => EximInterface().Match(text))
            .ConvertAll(parts => (Host: parts.Groups["host"].Value, Port: parts.Groups["port"].Value, Text: parts.Value));
        var on25 = interfaces.FindAll(each => each.Port == "25" || (each.Port == "" && otherPorts.Count < ports.Count));
        var kept = interfaces.Where(each => each.Port == "" ? otherPorts.Count > 0 : each.Port != "25").Select(each => each.Text);
        var perHost = Option("smtp_accept_max_per_host");
        if (File.Exists("/etc/exim4/update-exim4.conf.conf"))
        {
            screen.Line("On Debian, the addresses of local_interfaces go into dc_local_interfaces in update-exim4.conf.conf,");
            screen.Line("and Exim's other lines into exim4.conf.localmacros, or into conf.d/main/00_local if it is split.");
        }
        Lines(
            "In the main section of Exim's configuration, in place of any lines that set the same options:",
            $"local_interfaces = <; {string.Join(" ; ", [.. kept, $"{backend.Address}.{backend.Port}"])}",
            otherPorts.Count > 0 ? $"daemon_smtp_ports = {string.Join(" : ", otherPorts)}" : null,
            "extra_local_interfaces = <; 0.0.0.0 ; ::0",
            "hosts_proxy = ${if eq{$received_port}{" + backend.Port + "}{127.0.0.1}}",
            Option("smtp_accept_max") == "20" ? "smtp_accept_max = 100" : null,
            perHost == "" ? null : "smtp_accept_max_per_host = ${if eq{$sender_host_address}{127.0.0.1}{0}{" + perHost + "}}");

        var (chain, key) = (Option("tls_certificate"), Option("tls_privatekey"));
        ShowOurs(
            on25.Select(each => each.Host),
            Option("primary_hostname"),
            File.Exists(chain) ? [(chain, key == "" ? chain : key)] : [],
            EximList(Option("+relay_from_hosts")));

        string Option(string name) => Tool.Try(exim, "-bP", name).Output.Split('=', 2) is [_, var value] ? value.Trim() : "";
    }

    private void ShowOpenSmtpd(string file)
    {
        screen.Line($"Found OpenSMTPD, in {file}.");
        var lines = string.Join('\n', TextFile.Lines(file).WithoutComments().Select(line => line.Text))
            .Replace("\\\n", " ").Split('\n');
        var listeners = lines.Select(line => Listen().Match(line))
            .Where(listen => listen.Success && listen.Groups["host"].Value != "socket" && !OtherPort().IsMatch(listen.Value))
            .ToList();
        if (listeners.Count == 0)
            throw new InputException($"{file}: found no 'listen' line for port 25");
        // Of several lines, the one for strangers is the one with TLS and filters.
        var options = listeners.Select(listen => OwnOptions().Replace(listen.Groups["options"].Value, ""))
            .MaxBy(text => text.Length)!;
        Lines($"In {file}, take out:", [.. listeners.Select(listen => listen.Value)]);
        Lines("and put in:", $"listen on {backend.Address} port {backend.Port} proxy-v2{options}");

        var pki = lines.Select(line => Pki().Match(line)).Where(each => each.Success).ToLookup(each => each.Groups["name"].Value);
        var words = options.Replace("\"", "").Split(' ', StringSplitOptions.RemoveEmptyEntries);
        var named = words.Zip(words.Skip(1)).ToLookup(pair => pair.First, pair => pair.Second);
        ShowOurs(
            listeners.Select(listen => listen.Groups["host"].Value.Trim('"')),
            named["hostname"].FirstOrDefault(),
            [.. named["pki"].Select(name => (Chain: FileOf(name, "cert"), Key: FileOf(name, "key")))],
            trusted: []);

        string FileOf(string name, string kind) =>
            pki[name].FirstOrDefault(each => each.Groups["kind"].Value == kind)?.Groups["file"].Value ?? "";
    }

    private void ShowOurs(
        IEnumerable<string> hosts, string? hostname, List<(string Chain, string Key)> pairs, List<string> trusted)
    {
        var listen = hosts.SelectMany(Ports.AddressesOf).Distinct().Select(address => $"{new Endpoint(address, 25)}").ToList();
        Lines(
            $"In {configFile}:",
            $"listen = {SettingsEditor.List(listen.DefaultIfEmpty("[::]:25"))}",
            $"backend = [\"{backend}\"]",
            hostname is null or "" ? null : $"hostname = {SettingsEditor.Quote(hostname)}",
            pairs.Count == 0 ? null : $"certificate = {SettingsEditor.List(pairs.Select(pair => pair.Chain))}",
            pairs.Count == 0 ? null : $"key = {SettingsEditor.List(pairs.Select(pair => pair.Key))}",
            "selective = true",
            "learn-domains = true",
            "passtime = \"1m\"",
            observe ? "observe = true" : null);
        Lines(
            $"In {Path.Combine(Path.GetDirectoryName(configFile)!, "nospamd.local")}, for programs that never retry:",
            [.. trusted.Where(entry => Network.TryParse(entry, out _)).Union(["127.0.0.1", "::1"])]);
    }

    private void Lines(string title, params string?[] lines) =>
        screen.Section(title, lines.OfType<string>().Select(line => (Cell[])[line]));

    /// <summary>Exim puts a port behind an address with a dot, or behind brackets with a colon.</summary>
    [GeneratedRegex(@"^(\[(?<host>.*)\](:(?<port>\d+))?|(?<host>(\d+\.){3}\d+|[^.]*)(\.(?<port>\d+))?|(?<host>.*))$")]
    private static partial Regex EximInterface();

    [GeneratedRegex(@"^listen\s+on\s+(?<host>\S+)(?<options>.*)")]
    private static partial Regex Listen();

    [GeneratedRegex("""\s(smtps\b|port\s+(?!"?(25|smtp)\b)\S)""")]
    private static partial Regex OtherPort();

    [GeneratedRegex(@"\s+(port\s+\S+|inet[46]\b|proxy-v2\b)")]
    private static partial Regex OwnOptions();

    [GeneratedRegex("""^pki\s+"?(?<name>[^\s"]+)"?\s+(?<kind>cert|key)\s+"?(?<file>[^"]+)""")]
    private static partial Regex Pki();
}
