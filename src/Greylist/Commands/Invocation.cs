using System.CommandLine;
using Greylist.Configuration;
using Greylist.Policy;
using Greylist.Runtime.Logging;
using Greylist.Storage.Sqlite;

namespace Greylist.Commands;

/// <summary>One run of a subcommand: its arguments and settings, its clock, and where it writes.</summary>
internal sealed class Invocation(ParseResult commandLine, Config config, TimeProvider time)
{
    public ParseResult CommandLine => commandLine;

    public Config Config => config;

    public TimeProvider Time => time;

    public TextWriter Output => commandLine.InvocationConfiguration.Output;

    public TextWriter Error => commandLine.InvocationConfiguration.Error;

    /// <summary>Shows warnings on standard error.</summary>
    public ILogger Log => field ??= new TerminalLogger(Error);

    public Task<IStore> OpenStoreAsync(bool onlyReading) => config.OpenStoreAsync(StoreRole.Command, time, Log, onlyReading);
}
