using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Runtime.Logging;
using Greylist.Spf;

namespace Greylist.Proxy.Relay;

/// <summary>All of the backends: which one a client gets, and what we may offer on their behalf.</summary>
internal sealed class Backends
{
    public const string HiddenTls = "it offers STARTTLS but we have no certificate, so new senders that insist on TLS "
        + "(DANE, MTA-STS) can never pass; set certificate and key (-C and -K)";

    public const string GreylistsToo = "it greylists too, so senders wait twice; turn its own greylisting off "
        + "(postgrey, rspamd's greylist module, greylistd)";

    private static readonly TimeSpan StartPatience = TimeSpan.FromSeconds(10);

    private readonly BackendOptions options;
    private readonly EventLoop loop;
    private readonly ITlsClient tls;
    private readonly DnsResolver dns;
    private readonly BackendConnector connector;
    private readonly ILogger log;
    private bool warnedOfTls;

    public Backends(BackendOptions options, EventLoop loop, ITlsClient tls, DnsResolver dns, ILogger log)
    {
        (this.options, this.loop, this.tls, this.dns, this.log) = (options, loop, tls, dns, log);
        connector = new BackendConnector(loop, options, tls);
        All = [.. options.Servers.Select(
            server => new Backend(server, new BackendProbe(connector, options), options, loop, log))];
        Slots = new BackendSlots(options.MostConnections, options.MostPerClient);
        foreach (var backend in All)
        {
            backend.Heard += () =>
            {
                Offered = Extensions.CommonTo([.. All.Select(each => each.Extensions).OfType<Extensions>()]);
                WarnOfHiddenTls(backend);
            };
        }
    }

    public IReadOnlyList<Backend> All { get; }

    public BackendSlots Slots { get; }

    /// <summary>Whether we have a certificate with which to offer clients STARTTLS.</summary>
    public required bool OffersTls { get; init; }

    public Extensions Offered { get; private set; } = Extensions.Assumed;

    /// <summary>
    /// The first probes. A backend that is down may come up later; an open relay is an <see cref="InputException"/>.
    /// </summary>
    public async Task StartAsync()
    {
        var probes = All.Select(backend => (backend.Server, Outcome: backend.ProbeAsync())).ToList();
        await Task.WhenAny(Task.WhenAll(probes.Select(probe => probe.Outcome)), loop.Delay(StartPatience));
        foreach (var (server, outcome) in probes)
        {
            if (outcome is { IsCompleted: true, Result: OpenRelayException danger })
                throw new InputException($"refusing to start with the backend {server}: {danger.Message}");
        }
        loop.Tick += () =>
        {
            foreach (var backend in All.Where(backend => backend.IsProbeDue))
                _ = backend.ProbeAsync();
        };
    }

    /// <summary>
    /// A connection for a client that will speak for itself, and the greeting to pass to it. Null if no backend can be had.
    /// </summary>
    public Task<(BackendLink Link, Reply Greeting)?> OpenForRelayAsync(ClientIdentity caller, DnsBudget budget) =>
        FirstThatWorksAsync(caller, budget, saysEhlo: options.Identity == BackendIdentity.Xclient, async (backend, named) =>
        {
            var (link, greeting) = await connector.OpenAsync(backend.Server, named);
            var client = caller.Origin.Client.Address;
            // A 5xx greeting is passed on only if it is about this client, and not about a header that the backend did not
            // expect.
            if (greeting.IsPositive || (!greeting.IsTemporaryFailure && (greeting.Names(client) || await backend.ConfirmAsync())))
                return (link, greeting);
            link.Dispose();
            throw connector.TurnedAway(greeting, client);
        });

    /// <summary>A connection that is ready for the client's MAIL. Null if no backend can be had.</summary>
    public async Task<BackendLink?> OpenForHandOverAsync(
        ClientIdentity caller, DnsBudget budget, Func<SessionEvents?> newEvents) =>
        (await FirstThatWorksAsync(caller, budget, saysEhlo: caller.HelloOrAddress.Extended, async (backend, named) =>
        {
            var opened = await connector.OpenAsync(backend.Server, named, newEvents());
            try
            {
                await connector.SayHelloAsync(opened.Backend, opened.Greeting, named);
                opened.Backend.Deferred = reply => WarnOfGreylisting(backend, caller.Origin.Client.Address, reply);
                return opened;
            }
            catch (BackendException)
            {
                opened.Backend.Dispose();
                throw;
            }
        }))?.Link;

    /// <summary>Our own handshake on a relayed connection, where the backend has just agreed to the client's STARTTLS.</summary>
    public Task SecureAsync(BackendLink link, string? serverName) => link.SecureAsync(tls, options.Timeout, serverName);

    private void WarnOfHiddenTls(Backend backend)
    {
        if (warnedOfTls || OffersTls || !backend.OffersTls)
            return;
        warnedOfTls = true;
        log.Warn($"backend {backend.Server}: {HiddenTls}");
    }

    private void WarnOfGreylisting(Backend backend, Address client, Reply reply)
    {
        if (reply.IsGreylisting())
            log.Warn($"{client}: backend {backend.Server} answered {Text.Quote(reply.ToString())}: {GreylistsToo}");
    }

    private async Task<ClientName> NameAsync(Address client, DnsBudget budget) =>
        await budget.SpendAsync(cancel => Task.Run(() => dns.NameAsync(client, cancel), cancel))
            ?? new ClientName(null, null, AnyFailed: true);

    private async Task<(BackendLink Link, Reply Greeting)?> FirstThatWorksAsync(
        ClientIdentity caller, DnsBudget budget, bool saysEhlo, Func<Backend, ClientIdentity, Task<(BackendLink, Reply)>> open)
    {
        var client = caller.Origin.Client.Address;
        if (options.Identity == BackendIdentity.Xclient)
            caller = caller with { Name = await NameAsync(client, budget) };

        // Without an identity, only the probe's try at relaying shows that a backend is safe.
        var checksItself = saysEhlo && options.Identity != BackendIdentity.None;
        // Those known to be faulty come last. They are still tried, since one may just have come back.
        foreach (var backend in All.OrderBy(backend => (!backend.IsUp, backend.Fault is not null)).ToList())
        {
            try
            {
                if (!await backend.IsSafeAsync(client, checksItself))
                    continue;
                var (link, greeting) = await open(backend, caller);
                link.Backend = backend;
                if (greeting.IsPositive)
                    backend.Served(link, checksItself);
                return (link, greeting);
            }
            catch (BackendException error)
            {
                log.Warn($"{client}: backend {backend.Server}: {error.Message}");
                backend.Failed(error);
            }
        }
        return null;
    }
}
