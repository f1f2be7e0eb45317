using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Names Postfix's certificates and keys in our configuration. The files stay where and as they are.</summary>
internal sealed class Certificates(Plan plan, SettingsEditor settings, Postconf smtpd)
{
    public void Run()
    {
        var offersTls = smtpd["smtpd_tls_security_level"] == ""
            ? smtpd.Is("smtpd_use_tls", "yes") || smtpd.Is("smtpd_enforce_tls", "yes")
            : !smtpd.Is("smtpd_tls_security_level", "none");
        if (settings.Has(TlsSettings.Certificate) || settings.Has(TlsSettings.Key))
        {
            plan.Found("TLS", "Greylist's configuration names its certificates already");
            return;
        }
        var pairs = offersTls ? Defaults().Concat(smtpd.List("tls_server_sni_maps").SelectMany(ByName)).Distinct().ToList() : [];
        plan.Found("TLS", pairs.Count == 0 ? "not offered on port 25" : string.Join(", ", pairs.Select(pair => pair.Chain)));
        if (pairs.Count == 0)
            return;
        const string Reason = "Greylist offers STARTTLS with Postfix's certificates, and follows their renewals.";
        settings.Set(TlsSettings.Certificate, Value(pairs.ConvertAll(pair => pair.Chain)), Reason);
        settings.Set(TlsSettings.Key, Value(pairs.ConvertAll(pair => pair.Key)), Reason);

        static string Value(List<string> paths) => paths is [var one] ? SettingsEditor.Quote(one) : SettingsEditor.List(paths);
    }

    private IEnumerable<(string Chain, string Key)> Defaults() => smtpd.List("smtpd_tls_chain_files") is [_, ..] files
        ? Pair(files, "smtpd_tls_chain_files")
        : ((string[])["", "ec"])
            .Select(kind => (Chain: smtpd[$"smtpd_tls_{kind}cert_file"], Key: smtpd[$"smtpd_tls_{kind}key_file"]))
            .Where(pair => pair.Chain is not ("" or "none"));

    /// <summary>The table's own file names the files that <c>postmap -F</c> copied into it.</summary>
    private IEnumerable<(string Chain, string Key)> ByName(string table) => PostfixSyntax.SourceOf(table) is { } path
        ? PostfixSyntax.Rows(path).SelectMany(row => Pair(row[1..], path))
        : Refuse($"Setup cannot list the certificates in {Text.Quote(table)}, of tls_server_sni_maps.");

    /// <summary>Postfix reads such files as one text, in which each key is followed by its chain.</summary>
    private List<(string Chain, string Key)> Pair(List<string> files, string where)
    {
        List<(string, string)> pairs = [];
        string? key = null;
        foreach (var file in files)
        {
            if (!Path.IsPathRooted(file))
                return Refuse($"{where} names {Text.Quote(file)}, which is not a full path.");
            var starts = TextFile.Lines(file).Select(line => line.Text).Where(line => line.Contains("-----BEGIN")).ToList();
            var keys = starts.Count(line => line.Contains("PRIVATE KEY"));
            key = keys > 0 ? file : key;
            if (!starts.Exists(line => line.Contains("CERTIFICATE")))
                continue;
            if (key is null || keys > 1)
                return Refuse($"{where} names {file}, and Greylist needs each chain whole in one file, with at most one key.");
            pairs.Add((file, key));
            key = null;
        }
        return pairs;
    }

    private List<(string Chain, string Key)> Refuse(string why)
    {
        plan.Obstacle($"{why} Set the keys certificate and key yourself.");
        return [];
    }
}
