using System.Text.Json;
using System.Text.Json.Serialization;

namespace Greylist.Commands.Setup.Changes;

/// <summary>
/// All that <c>--undo</c> needs. It is saved before the first change, beside the configuration: root writes files as it says,
/// so it must not lie in a folder of the daemon's user.
/// </summary>
internal sealed record UndoRecord
{
    public const int CurrentFormat = 1;

    public required int Format { get; init; }

    /// <summary>False from the first change until the last test has passed.</summary>
    public required bool Finished { get; init; }

    public required bool Policy { get; init; }

    /// <summary>Whether setup turned <c>observe</c> on, and so may turn it off.</summary>
    public required bool Observe { get; init; }

    public required string PostfixFolder { get; init; }

    /// <summary>Where Greylist and Postfix meet: the backend's address, or the policy service's.</summary>
    public required string Meeting { get; init; }

    /// <summary>The endpoints at which port 25 answers, before and after.</summary>
    public required IReadOnlyList<string> Port25 { get; init; }

    /// <summary>The command line of the running postgrey that Postfix called, if there was one.</summary>
    public required string? Postgrey { get; init; }

    public required bool DaemonWasEnabled { get; init; }

    public required bool DaemonWasRunning { get; init; }

    public required IReadOnlyList<FileChange> Files { get; init; }

    /// <summary>The package's removal script looks for this name too.</summary>
    public static string PathFor(string configFile) => configFile + ".undo";

    /// <summary>Null if setup has changed nothing here.</summary>
    public static UndoRecord? Load(string configFile)
    {
        var path = PathFor(configFile);
        if (!Path.Exists(path))
            return null;
        try
        {
            using var file = TextFile.Open(path);
            using var document = JsonDocument.Parse(file);
            var format = document.RootElement.GetProperty("format").GetInt32();
            return format == CurrentFormat
                ? document.Deserialize(UndoJson.Default.UndoRecord)
                : throw new InputException($"{path}: format {format} is from another version of greylist; use that version");
        }
        catch (Exception error)
            when (error is JsonException or KeyNotFoundException or InvalidOperationException or FormatException)
        {
            throw new InputException(
                $"{path}: this record of what setup changed is damaged; give port 25 back to Postfix by hand, and delete it");
        }
    }

    public void Save(string configFile)
    {
        // It holds the configuration, which may hold a password.
        const UnixFileMode OwnerOnly = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        var path = PathFor(configFile);
        AtomicFile.Replace(path, writer =>
        {
            File.SetUnixFileMode(((FileStream)((StreamWriter)writer).BaseStream).SafeFileHandle, OwnerOnly);
            writer.WriteLine(JsonSerializer.Serialize(this, UndoJson.Default.UndoRecord));
        });
    }
}

// The other mode writes a null array of bytes as an empty one, and a file that setup made would never be deleted.
[JsonSourceGenerationOptions(
    GenerationMode = JsonSourceGenerationMode.Metadata,
    PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower, WriteIndented = true, RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(UndoRecord))]
internal sealed partial class UndoJson : JsonSerializerContext;
