using Greylist.Checks;
using Greylist.Configuration;
using Greylist.Io;
using Greylist.Lists;
using Greylist.Policy;
using Greylist.Spf;
using Greylist.Storage;
using Microsoft.Extensions.Logging.Abstractions;

namespace Greylist.Commands.Wiring;

/// <summary>Puts the daemon's parts together as <see cref="Daemon"/> would, and tries each. One that fails does not hide the rest.</summary>
internal sealed class SetupCheck(Invocation invocation, TimeSpan oldestList, IReadOnlyList<Address> gateways)
{
    private readonly Config config = invocation.Config;
    private readonly TimeProvider time = invocation.Time;
    private readonly int fileLimit = FileLimit.Raise();
    private readonly List<Finding> findings = [];

    public async Task<IReadOnlyList<Finding>> RunAsync()
    {
        // The other checks would only repeat a fault in the settings.
        if (!CheckSettings())
            return findings;
        await using var store = await CheckStoreAsync();
        CheckLists(store);
        findings.Add(await HostChecks.ResolverAsync(new DnsResolver(config.Get(PolicySettings.Resolver), time), time));
        findings.AddRange(TlsParts.Files(config) is { } files
            ? CertificateCheck.Run(files, config.Hostname(), time.GetUtcNow())
            : [Finding.Warning("certificate", "none is set, so new senders are not offered STARTTLS; set certificate and key")]);
        await CheckBackendsAsync();
        return findings;
    }

    private bool CheckSettings()
    {
        const string Part = "configuration";
        try
        {
            var endpoints = config.Endpoints();
            config.PolicyOptions();
            config.FrontOptions(fileLimit, new WarningCollector(Part, findings));
            TlsParts.Files(config);
            if (config.Get(BackendSettings.Backend).FirstOrDefault(server => endpoints.Any(own => $"{own}" == $"{server}")) is { } circle)
                throw new UsageException($"backend {circle} is where we listen ourselves; give the mail server another port");
            findings.Add(Finding.Ok(Part, config.File is null ? "the flags are valid; no file was read" : $"{config.File} is valid"));
            findings.AddRange(endpoints.Select(HostChecks.Listener));
            return true;
        }
        catch (UsageException error)
        {
            findings.Add(Finding.Failure(Part, error.Message));
            return false;
        }
    }

    /// <summary>The store, or an empty one in its place.</summary>
    private async Task<IStore> CheckStoreAsync()
    {
        const string Part = "store";
        var (path, unused) = (config.DatabasePath(), config.Get(PolicySettings.BlocklistOnly));
        IStore? store = null;
        try
        {
            store = await invocation.OpenStoreAsync(onlyReading: true);
            var (triplets, entries) = (await store.CountTripletsAsync(), (await store.ReadEntriesAsync()).Count(entry => !entry.Deleted));
            findings.Add(
                unused ? Finding.Ok(Part, "none is needed with blocklist-only")
                : store.Fault is { } fault ? Finding.Failure(Part, $"{fault}; mend the store, or change the setting that names it")
                : HostChecks.Unwritable(path) is { } obstacle
                    ? Finding.Failure(Part, $"this user cannot write in {obstacle}; run as the daemon's user, or change db")
                : Path.Exists(path) ? Finding.Ok(Part, $"{path} holds {triplets} triplets and {entries} entries")
                : Finding.Ok(Part, $"{path} does not exist yet, and can be created"));
        }
        catch (Exception error) when (error is InputException or StoreException)
        {
            findings.Add(Finding.Failure(Part, $"{error.Message.TrimEnd('.')}; mend the store, or change db"));
        }
        return store ?? new SqliteStore(SqliteFile.InMemory, StoreRole.Command, config.RowCaps(), time, NullLogger.Instance);
    }

    private void CheckLists(IStore store)
    {
        try
        {
            var policy = new PolicyParts(config, store, time, new WarningCollector("lists", findings));
            findings.AddRange(policy.Lists.Statuses.Select(list => HostChecks.List(list, oldestList, time.GetUtcNow())));
        }
        catch (InputException error)
        {
            var setting = ListSettings.Group.Settings.FirstOrDefault(each => PathsOf(each).Any(path => error.Message.StartsWith(path + ":", StringComparison.Ordinal)));
            findings.Add(Finding.Failure(setting?.Key ?? "lists", $"{error.Message}; mend the file, or change {setting?.Key ?? "the setting that names it"}"));
        }

        IEnumerable<string> PathsOf(Setting setting) => setting switch
        {
            Setting<IReadOnlyList<string>> several => config.Get(several),
            Setting<string?> one when config.Get(one) is { } path => [path],
            _ => [],
        };
    }

    private async Task CheckBackendsAsync()
    {
        if (!config.HasBackend())
        {
            findings.Add(Finding.Warning("backend", "none is set, so only a firewall can route the clients that pass; otherwise set backend"));
            return;
        }
        try
        {
            var (options, tls) = (config.BackendOptions(fileLimit), TlsParts.NewClient(config, new FileWatcher(), NullLogger.Instance));
            var eachBackend = await CommandLoop.RunAsync(time, loop => Task.WhenAll(
                options.Servers.Select(new BackendCheck(loop, options, tls, TlsParts.Files(config) is not null, gateways).RunAsync)));
            findings.AddRange(eachBackend.SelectMany(each => each));
        }
        catch (InputException error)
        {
            findings.Add(Finding.Failure("backend TLS", $"{error.Message}; mend the file, or change backend-ca"));
        }
    }
}
