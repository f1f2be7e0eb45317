using System.Net.Security;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Tls;

/// <summary>The pair in use, which follows its files. A bad pair leaves the old one in use.</summary>
internal sealed class ServerCertificate : IDisposable
{
    private static readonly TimeSpan ExpiryCheckInterval = TimeSpan.FromHours(1);

    private readonly PairFiles files;
    private readonly bool staple;
    private readonly TimeProvider time;
    private readonly ILogger log;
    private readonly Alarm badFiles;
    private readonly Alarm expiry;
    private readonly ITimer expiryChecks;
    private volatile SslStreamCertificateContext? current;

    /// <summary>There is no older pair to fall back on yet, so a bad one is an <see cref="InputException"/>.</summary>
    public ServerCertificate(PairFiles files, bool staple, FileWatcher watcher, TimeProvider time, ILogger log)
    {
        (this.files, this.staple, this.time, this.log) = (files, staple, time, log);
        (badFiles, expiry) = (new Alarm(log, "certificate"), new Alarm(log, "certificate"));
        watcher.Watch([files.Chain, files.Key], _ => Reload());
        Load();
        expiryChecks = time.CreateTimer(_ => CheckExpiry(), null, ExpiryCheckInterval, ExpiryCheckInterval);
    }

    /// <summary>One context serves every handshake: making one for each is slow, and leaks.</summary>
    public SslStreamCertificateContext Current => current!;

    public string? Fault => badFiles.Fault ?? expiry.Fault;

    public void Dispose() => expiryChecks.Dispose();

    private void Reload()
    {
        try
        {
            Load();
            badFiles.Clear();
        }
        catch (InputException error)
        {
            badFiles.Raise($"{error.Message}; the pair in use is kept");
        }
    }

    private void Load()
    {
        var loaded = CertificatePair.Load(files, staple);
        if (current is not null && Expired(loaded) is { } fault && Expired(current) is null)
            throw new InputException(fault);
        current = loaded;
        log.Info($"certificate: loaded {files.Chain}, {CertificateFacts.Of(loaded.TargetCertificate)}");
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

    private string? Expired(SslStreamCertificateContext pair) =>
        CertificateFacts.Of(pair.TargetCertificate).NotAfter is var end && end < time.GetUtcNow()
            ? $"{files.Chain}: it expired on {CertificateFacts.Format(end)}"
            : null;
}
