using System.Runtime.InteropServices;
using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Proxy.Tls;

namespace Greylist.Commands;

/// <summary>Root's side of <see cref="KeyReader"/>. Only the daemon and systemd start it, so the help leaves it out.</summary>
internal sealed class ReadKeysCommand : Subcommand
{
    public ReadKeysCommand() : base(
        KeyReader.Command,
        "Read the certificates and keys as root, for a daemon that is not root.",
        "greylist read-keys --config /etc/greylist/greylist.toml",
        TlsSettings.Certificate,
        TlsSettings.Key,
        BackendSettings.Authorities) => Hidden = true;

    protected override bool FindsSystemConfig => false;

    public override Task<int> RunAsync(Invocation invocation)
    {
        // A reload that is sent by name reaches this process too.
        using var hangUp = PosixSignalRegistration.Create(PosixSignal.SIGHUP, context => context.Cancel = true);
        KeyReader.Answer(Console.OpenStandardInput(), Console.OpenStandardOutput(), TlsPart.AllFiles(invocation.Config));
        return Task.FromResult(0);
    }
}
