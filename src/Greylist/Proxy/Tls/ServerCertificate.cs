using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Tls;

/// <summary>A pair in use, which follows its files. A bad pair leaves the old one in use.</summary>
internal sealed class ServerCertificate : IDisposable
{
    private static readonly TimeSpan ExpiryCheckInterval = TimeSpan.FromHours(1);
    private static readonly TimeSpan RootOnlyInterval = TimeSpan.FromSeconds(5);

    private readonly PairFiles files;
    private readonly bool staple;
    private readonly KeyReader reader;
    private readonly TimeProvider time;
    private readonly ILogger log;
    private readonly Alarm badFiles;
    private readonly Alarm expiry;
    private readonly ITimer expiryChecks;
    private readonly Timer rootOnlyChecks;
    private readonly Lock loading = new();
    private PairText? tried;
    private volatile CertificatePair? current;

    /// <summary>There is no older pair to fall back on yet, so a bad one is an <see cref="InputException"/>.</summary>
    public ServerCertificate(PairFiles files, bool staple, KeyReader reader, FileWatcher watcher, TimeProvider time, ILogger log)
    {
        (this.files, this.staple, this.reader, this.time, this.log) = (files, staple, reader, time, log);
        (badFiles, expiry) = (new Alarm(log, "certificate"), new Alarm(log, "certificate"));
        watcher.Watch([files.Chain, files.Key], _ => Reload(always: true));
        lock (loading)
            Load(tried = reader.Read(files));
        if (KeyReader.Closed(files) is { } closed)
            log.Info($"certificate: only root may read {closed}, so 'greylist {KeyReader.Command}' reads it for us");
        expiryChecks = time.CreateTimer(_ => CheckExpiry(), null, ExpiryCheckInterval, ExpiryCheckInterval);
        rootOnlyChecks = new Timer(_ => CheckRootOnly(), null, RootOnlyInterval, RootOnlyInterval);
    }

    public CertificatePair Current => current!;

    public string? Fault => badFiles.Fault ?? expiry.Fault;

    public void Dispose()
    {
        expiryChecks.Dispose();
        rootOnlyChecks.Dispose();
    }

    /// <summary>The watcher cannot see such files change.</summary>
    private void CheckRootOnly()
    {
        if (KeyReader.Closed(files) is null || !loading.TryEnter())
            return;
        try
        {
            Reload(always: false);
        }
        finally
        {
            loading.Exit();
        }
    }

    private void Reload(bool always)
    {
        lock (loading)
        {
            try
            {
                (var before, tried) = (tried, null);
                if ((tried = reader.Read(files)) == before && !always)
                    return;
                Load(tried);
                badFiles.Clear();
            }
            catch (InputException error)
            {
                badFiles.Raise($"{error.Message}; the pair in use is kept");
            }
        }
    }

    private void Load(PairText text)
    {
        var loaded = CertificatePair.Load(files, text, staple);
        if (current is not null && Expired(loaded) is { } fault && Expired(current) is null)
            throw new InputException(fault);
        current = loaded;
        log.Info($"certificate: loaded {files.Chain}, {CertificateFacts.Of(loaded.Leaf)}");
        CheckExpiry();
    }

    /// <summary>
    /// An expired certificate is still served: most senders do not verify, and would otherwise lose encryption.
    /// </summary>
    private void CheckExpiry()
    {
        if (Expired(Current) is { } fault)
            expiry.Raise($"{fault}; senders that verify it will not deliver");
        else
            expiry.Clear();
    }

    private string? Expired(CertificatePair pair) =>
        CertificateFacts.Of(pair.Leaf).NotAfter is var end && end < time.GetUtcNow()
            ? $"{files.Chain}: it expired on {CertificateFacts.Format(end)}"
            : null;
}
