using Greylist.Configuration;
using Greylist.Daemon;
using Greylist.Daemon.Parts;
using Greylist.Monitoring.Checks;
using Greylist.Policy;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Spf;
using Greylist.Storage.Sqlite;
using Microsoft.Extensions.Logging.Abstractions;

namespace Greylist.Commands.Check;

/// <summary>Tries each part that <see cref="MailDaemon"/> would start. One that fails does not hide the rest.</summary>
internal sealed class SiteCheck(Invocation invocation, TimeSpan oldestList, IReadOnlyList<Address> gateways)
{
    private readonly Config config = invocation.Config;
    private readonly TimeProvider time = invocation.Time;
    private readonly int fileLimit = FileLimit.Raise();
    private readonly List<Finding> findings = [];

    public async Task<IReadOnlyList<Finding>> RunStartOnlyAsync() =>
        CheckSettings() ? [.. findings, .. await StartCheck.RunAsync(invocation)] : findings;

    public async Task<IReadOnlyList<Finding>> RunAsync()
    {
        // The other checks would only repeat a fault in the settings.
        if (!CheckSettings())
            return findings;
        var (opened, finding) = await StoreCheck.RunAsync(invocation);
        findings.Add(finding);
        await using var store = opened
            ?? new SqliteStore(SqliteFile.InMemory, StoreRole.Command, config.RowCaps(), time, NullLogger.Instance);
        CheckLists(store);
        findings.AddRange(LocalTableCheck.Run(config));
        var resolver = new DnsResolver(config.Get(PolicySettings.Resolver), time);
        findings.Add(await HostChecks.ResolverAsync(resolver, time));
        findings.AddRange(await PolicyChecks.RunAsync(config.PolicyOptions(), resolver, time));
        // Certificates and backends belong to the SMTP door.
        if (config.Endpoints().Count == 0)
            return findings;
        var certificates = new CertificateCheck(config.Hostname(), time.GetUtcNow());
        findings.AddRange(
            certificates.Run(TlsPart.Files(config), config.Get(ProcessSettings.User) is not null || KeyReader.IsPackaged));
        await CheckBackendsAsync(certificates.Pairs);
        return findings;
    }

    private bool CheckSettings()
    {
        const string Part = "configuration";
        try
        {
            var endpoints = config.Endpoints();
            config.PolicyOptions();
            config.ProxyOptions(fileLimit, new WarningCollector(Part, findings));
            SyncPart.ReadKey(config, new WarningCollector(Part, findings));
            TlsPart.Files(config);
            var backends = config.Get(BackendSettings.Backend).Select(server => $"{server}");
            if (backends.Intersect(endpoints.Select(own => $"{own}")).FirstOrDefault() is { } circle)
                throw new UsageException($"backend {circle} is where we listen ourselves; give the mail server another port");
            findings.Add(
                Finding.Ok(Part, config.File is null ? "the flags are valid; no file was read" : $"{config.File} is valid"));
            findings.AddRange(endpoints.Select(HostChecks.Listener));
            findings.AddRange(config.Get(ListenSettings.PolicyListen).Select(PolicyServiceCheck.Run));
            return true;
        }
        catch (Exception error) when (error is UsageException or InputException)
        {
            findings.Add(Finding.Failure(Part, error.Message));
            return false;
        }
    }

    private void CheckLists(IStore store)
    {
        try
        {
            var policy = new PolicyPart(config, store, time, new WarningCollector("lists", findings));
            findings.AddRange(policy.Lists.Statuses.Select(list => HostChecks.List(list, oldestList, time.GetUtcNow())));
            findings.AddRange(HostChecks.LocalSenders(config.Endpoints(), policy.Lists));
        }
        catch (InputException error)
        {
            var key = ListSettings.Group.Settings
                .FirstOrDefault(
                    setting => PathsOf(setting).Any(path => error.Message.StartsWith(path + ":", StringComparison.Ordinal)))
                ?.Key;
            findings.Add(Finding.Failure(key ?? "lists", $"{error.Message}; mend the file, or change {key ?? "what names it"}"));
        }

        IEnumerable<string> PathsOf(Setting setting) => setting switch
        {
            Setting<IReadOnlyList<string>> several => config.Get(several),
            Setting<string?> one when config.Get(one) is { } path => [path],
            _ => [],
        };
    }

    private async Task CheckBackendsAsync(IReadOnlyList<CertificatePair> pairs)
    {
        if (!config.HasBackend())
        {
            findings.Add(Finding.Warning(
                "backend", "none is set, so only a firewall can route the clients that pass; otherwise set backend"
                    + (config.HasPolicyService() ? ", or take out listen to run the policy service alone" : "")));
            return;
        }
        try
        {
            var (options, offersTls) = (config.BackendOptions(fileLimit), TlsPart.Files(config).Count > 0);
            using var keys = new KeyReader();
            var tls = TlsPart.NewClient(config, keys, new FileWatcher(), NullLogger.Instance);
            var eachBackend = await CommandLoop.RunAsync(time, loop =>
                Task.WhenAll(options.Servers.Select(
                    new BackendCheck(loop, options, tls, offersTls, gateways) { Endpoints = config.Endpoints() }.RunAsync)));
            // Another visit to a backend that has failed would only double the wait.
            var working = options.Servers.Where((_, index) => eachBackend[index].All(each => each.Grade != Grade.Failure));
            var compared = await CommandLoop.RunAsync(time, loop =>
                Task.WhenAll(working.Select(new CertificateComparison(loop, options, pairs, config.Hostname()).RunAsync)));
            findings.AddRange(eachBackend.Concat(compared).SelectMany(each => each));
        }
        catch (InputException error)
        {
            findings.Add(Finding.Failure("backend TLS", $"{error.Message}; mend the file, or change backend-ca"));
        }
    }
}
