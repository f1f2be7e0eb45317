namespace Greylist.Testing;

/// <summary>A temporary folder that servers running as other users can enter.</summary>
public sealed class Scratch : IDisposable
{
    public Scratch() => File.SetUnixFileMode(Folder, (UnixFileMode)0b111_101_101);

    public string Folder { get; } = Directory.CreateTempSubdirectory("greylist-").FullName;

    public string this[string name] => Path.Combine(Folder, name);

    public string Write(string name, string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(this[name]));
        File.WriteAllText(this[name], text);
        return this[name];
    }

    public void Dispose() => Directory.Delete(Folder, recursive: true);
}
