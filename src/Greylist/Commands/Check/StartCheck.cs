using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Lists;
using Greylist.Monitoring.Checks;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Microsoft.Extensions.Logging.Abstractions;

namespace Greylist.Commands.Check;

/// <summary>
/// Only what would keep the daemon from starting, for an upgrade to ask before it stops the one that runs. A backend, resolver or
/// Redis that is down would not, and nor would an expired certificate or a bad list that has a last good copy.
/// </summary>
internal static class StartCheck
{
    public static async Task<IReadOnlyList<Finding>> RunAsync(Invocation invocation)
    {
        var (config, time) = (invocation.Config, invocation.Time);
        List<Finding> findings = [];
        if (config.Get(StoreSettings.Store) is null)
        {
            var (store, finding) = await StoreCheck.RunAsync(invocation);
            await (store?.DisposeAsync() ?? ValueTask.CompletedTask);
            findings.Add(finding);
        }
        Try("lists", () =>
        {
            var log = new WarningCollector("lists", findings);
            var copies = config.LastGoodCopies(saves: false, log);
            var spamdLists = SpamdConfPart.Open(config, time, log, copies);
            _ = new OperatorLists(config.ListOptions(), new FileWatcher(), log, spamdLists, copies);
        });

        using var reader = new KeyReader();
        Try("backend TLS", () => TlsPart.NewClient(config, reader, new FileWatcher(), NullLogger.Instance));
        var hasReader = config.Get(ProcessSettings.User) is not null || KeyReader.IsPackaged;
        foreach (var files in TlsPart.Files(config).Where(files => !hasReader || KeyReader.Closed(files) is null))
            Try("certificate", () => CertificatePair.Load(files, reader.Read(files), staple: false));
        return findings;

        void Try(string part, Action load)
        {
            try
            {
                load();
            }
            catch (InputException error)
            {
                findings.Add(Finding.Failure(part, error.Message));
            }
        }
    }
}
