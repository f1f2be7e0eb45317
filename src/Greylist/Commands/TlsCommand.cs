namespace Greylist.Commands;

internal sealed class TlsCommand() : Subcommand("tls", "Not available yet.", "greylist tls")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("tls is not available yet");
}
